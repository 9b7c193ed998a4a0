#include "vm/protocols/packing.h"

#include "vm/protocols/elements.h"

namespace copriv::vm {
namespace {

std::size_t packed_words(std::size_t count, int width) { return ceil_div(count * width, 64); }
std::uint8_t* bytes_of(Words& words) { return reinterpret_cast<std::uint8_t*>(words.data()); }

Words pack(const Words& numbers, int width, Workers* workers) {
  Words packed;
  packed.reserve(packed_words(numbers.size(), width) +
                 kReadSlack / sizeof(Word));  // or unpack() would copy it
  packed.resize(packed_words(numbers.size(), width));
  for_each_run(workers, numbers.size(), [&](std::size_t begin, std::size_t end) {
    fastest_lanes().pack(numbers.data() + begin, end - begin, width,
                         bytes_of(packed) + packed_bytes(begin, width));
  });
  return packed;
}

Words unpack(Words& packed, std::size_t count, int width, Workers* workers) {
  packed.resize(packed_words(count, width) + kReadSlack / sizeof(Word));
  Words numbers(round_up(count, kLaneGroup));
  for_each_run(workers, count, [&](std::size_t begin, std::size_t end) {
    fastest_lanes().unpack(bytes_of(packed) + packed_bytes(begin, width), end - begin, width,
                           numbers.data() + begin);
  });
  numbers.resize(count);
  return numbers;
}

}  // namespace

void send_packed(Channel& channel, const Words& numbers, int width, Workers* workers) {
  Words packed = pack(numbers, width, workers);
  channel.send({bytes_of(packed), packed_bytes(numbers.size(), width)});
}

Words receive_packed(Channel& channel, std::size_t count, int width, Workers* workers) {
  Words packed(packed_words(count, width) + kReadSlack / sizeof(Word));
  channel.receive({bytes_of(packed), packed_bytes(count, width)});
  return unpack(packed, count, width, workers);
}

void push_packed(Tape& tape, const Words& numbers, int width, Workers* workers) {
  tape.push(pack(numbers, width, workers));
}

Words pop_packed(Tape& tape, std::size_t count, int width, Workers* workers) {
  Words packed = tape.pop(packed_words(count, width));
  return unpack(packed, count, width, workers);
}

}  // namespace copriv::vm
