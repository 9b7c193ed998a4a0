#pragma once
// What the ai.onnx.ml models make of their scores, which are [rows x classes].
#include "frontend/call.h"

namespace copriv::frontend {

std::string_view post_transform_of(const Call& c);
Value post_transform(const Call& c, std::string_view transform, const Value& scores);

// A regressor's result. Runtimes differ on a transform of one target, so that is refused.
Value transform_targets(const Call& c, std::string_view transform, const Value& scores);

// For [rows x 1]: the logistic function of minus the score and of the score.
Value two_chances(const Call& c, const Value& score);

// For [rows x 1]: `total` less the score, and the score.
Value with_complement(Builder& b, const Value& score, double total);

Value is_above_zero(Builder& b, const Value& x);
Value best_class(const Call& c, const Value& scores);

std::size_t class_count(const Call& c);

// The label of each row, from the places [rows x 1] of its classes. For texts it is the place.
Value class_label(const Call& c, const Value& place);

}  // namespace copriv::frontend
