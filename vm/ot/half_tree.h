#pragma once
// Correlated GGM trees: from `depth` correlated OTs, the sender knows all 2^depth leaves of a tree and the
// receiver knows all but one. The leaves of a tree XOR to delta, so hash them before use as pads.
// The hidden leaf's index, read from its top bit down, is the complement of the tree's OT choices.
// Reveals: nothing. No branch or address depends on the hidden index.
// Source: Guo et al., "Half-Tree", ePrint 2022/1431.
#include <span>

#include "vm/crypto/aes.h"

namespace copriv::vm {

// Tree t uses keys[t * depth ...], gives leaves[t << depth ...], and has depth - 1 corrections for the
// receiver at corrections[t * (depth - 1) ...]. `hash` is under a public key that serves these trees only.
void grow_trees(const Aes& hash, Block delta, int depth, std::span<const Block> keys, Block* corrections,
                Block* leaves);

// The receiver's side. Leaf hidden[t] of tree t comes out as the sender's leaf ^ delta.
void regrow_trees(const Aes& hash, const std::uint32_t* hidden, int depth, std::span<const Block> keys,
                  const Block* corrections, Block* leaves);

}  // namespace copriv::vm
