#include "vm/protocols/exchanges.h"

#include "vm/protocols/bit_gadgets.h"
#include "vm/protocols/elements.h"
#include "vm/protocols/packing.h"

namespace copriv::vm {

Planes Exchanges::open(Planes own, Words* numbers, int width) {
  const auto speak = [&] {
    send_planes(party_.channel, own, count_);
    if (numbers != nullptr) send_packed(party_.channel, *numbers, width, &workers());
  };
  if (leads_) speak();
  const Planes other = receive_planes(party_.channel, own.size(), count_);
  Words answer = numbers != nullptr ? receive_packed(party_.channel, count_, width, &workers()) : Words();
  if (!leads_) speak();
  leads_ = !leads_;
  if (numbers != nullptr) *numbers = std::move(answer);
  for (std::size_t i = 0; i < own.size(); ++i) own[i] ^= other[i];
  return own;
}

void extend(Role role, Tape& tape, Exchanges& exchanges, int bits, int extension, Words& share) {
  const BitProduct wrap(tape, share.size(), extension, &exchanges.workers());
  Plane own = wrap.mask;
  for_each_element(&exchanges.workers(), share.size(), [&](std::size_t i) {
    share[i] = sign_extend(share[i], bits);
    own[i / 64] ^= share[i] >> 63 << i % 64;
  });
  const Plane peer = exchanges.open({own})[0] ^ own;
  wrap.add_online_product(role, own, peer, bits, share);
}

}  // namespace copriv::vm
