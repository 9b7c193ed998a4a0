#include "vm/protocols/packing.h"

namespace copriv::vm {
namespace {

std::size_t packed_words(std::size_t count, int width) { return ceil_div(count * width, 64); }
std::uint8_t* bytes_of(Words& words) { return reinterpret_cast<std::uint8_t*>(words.data()); }

Words pack(const Words& numbers, int width) {
  Words packed(packed_words(numbers.size(), width));
  fastest_lanes().pack(numbers.data(), numbers.size(), width, bytes_of(packed));
  return packed;
}

Words unpack(Words& packed, std::size_t count, int width) {
  packed.resize(packed_words(count, width) + kReadSlack / sizeof(Word));
  Words numbers(round_up(count, kLaneGroup));
  fastest_lanes().unpack(bytes_of(packed), count, width, numbers.data());
  numbers.resize(count);
  return numbers;
}

}  // namespace

void send_packed(Channel& channel, const Words& numbers, int width) {
  Words packed = pack(numbers, width);
  channel.send({bytes_of(packed), packed_bytes(numbers.size(), width)});
}

Words receive_packed(Channel& channel, std::size_t count, int width) {
  Words packed(packed_words(count, width) + kReadSlack / sizeof(Word));
  channel.receive({bytes_of(packed), packed_bytes(count, width)});
  return unpack(packed, count, width);
}

void push_packed(Tape& tape, const Words& numbers, int width) { tape.push(pack(numbers, width)); }

Words pop_packed(Tape& tape, std::size_t count, int width) {
  Words packed = tape.pop(packed_words(count, width));
  return unpack(packed, count, width);
}

}  // namespace copriv::vm
