#pragma once
// Moves a constant scale through the graph until weights absorb it. Each function changes the graph only if
// all of the scale is absorbed, and says whether it was. Both need operands to come before their readers.
#include "passes/float/editor.h"

namespace copriv::passes {

// Makes node `id` give `scale` times its value. It must have one reader: the node that held the scale.
// `through_comparisons` lets a positive scale pass Relu and Max.
bool move_scale_backward(Editor& graph, ir::NodeId id, const ir::Secret& scale, bool through_comparisons,
                         const std::string& origin);

// Makes the readers of node `id` apply `affine`, which has a scale, to what they read.
bool move_scale_forward(Editor& graph, ir::NodeId id, const ir::Affine& affine);

// The shift c for which (x + c) * scale is x * scale + shift, unless c would crowd out x in fixed point.
std::optional<ir::Secret> shift_before_scale(const ir::Affine& affine);

}  // namespace copriv::passes
