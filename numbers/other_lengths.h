#pragma once
#include "io/samples.h"
#include "ir/graph.h"

namespace copriv::numbers {

// For a model that takes a padded sequence with its mask: one sample that fills the sequence, made of the
// given samples' elements, and one of a single element between a sample's first and last. Sums over a
// sequence grow with its length, and real samples seldom reach either end. For any other model, none.
std::vector<io::Sample> longest_and_shortest(const ir::Graph& graph, const std::vector<io::Sample>& samples);

}  // namespace copriv::numbers
