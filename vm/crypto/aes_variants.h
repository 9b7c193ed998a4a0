#pragma once
#include "vm/crypto/aes.h"

namespace copriv::vm {

// Each appends what this processor runs, slowest first: nothing on another architecture.
void add_x86_aes(std::vector<AesVariant>& variants);
void add_arm_aes(std::vector<AesVariant>& variants);

template <Aes* (*Create)(Block)>
std::unique_ptr<Aes> owned_aes(Block key) {
  return std::unique_ptr<Aes>(Create(key));
}

}  // namespace copriv::vm
