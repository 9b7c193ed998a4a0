#pragma once
#include "vm/protocols/cost.h"
#include "vm/runtime/stats.h"

namespace copriv::vm {

// A layer's product by either method. Throws for a lattice product that has no secure parameters.
Cost linear_cost(const bytecode::Linear& linear, int ring, int extension_bits);

// A product of two secrets with its cross terms, under its plans.
Cost whole_product_cost(const bytecode::SecretProduct& product, std::size_t batch, int ring,
                        int extension_bits);

// What a new Engine costs for one batch. Bytes and rounds are exact; seconds are an estimate for `link`.
Stats predict_engine(const bytecode::Program& program, const Link& link = {}, std::size_t batch = 1);

// An upper estimate of one party's memory for one batch, without the weights.
std::uint64_t predict_memory(const bytecode::Program& program, std::size_t batch);

}  // namespace copriv::vm
