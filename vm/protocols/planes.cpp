#include "vm/protocols/planes.h"

#include <cstring>

#include "vm/crypto/lanes.h"
#include "vm/protocols/elements.h"

namespace copriv::vm {

Planes slice_into_planes(const Words& numbers, int bits, Workers* workers) {
  constexpr std::size_t kTile = 128 * kLaneGroup;
  Planes planes(bits, Plane(plane_words(numbers.size())));
  static_assert(kElementsPerRun % kTile == 0);
  for_each_run(workers, numbers.size(), [&](std::size_t begin, std::size_t end) {
    Words rows(kTile);
    SecretVector<Block> columns(64 * kLaneGroup);
    for (std::size_t first = begin; first < end; first += kTile) {
      const std::size_t count = std::min(kTile, end - first), runs = ceil_div(count, 128);
      for (std::size_t i = 0; i < 128 * runs; ++i)
        rows[i % 128 * kLaneGroup + i / 128] = i < count ? numbers[first + i] : 0;
      fastest_lanes().transpose_bits(rows.data(), kLaneGroup, runs, columns.data());
      for (int bit = 0; bit < bits; ++bit) {
        for (std::size_t run = 0; run < runs; ++run) {
          std::memcpy(&planes[bit][first / 64 + 2 * run], &columns[64 * run + bit], sizeof(Block));
        }
      }
    }
  });
  return planes;
}

void send_planes(Channel& channel, const Planes& planes, std::size_t count) {
  const std::size_t size = plane_bytes(count);
  Bytes message(planes.size() * size);
  for (std::size_t i = 0; i < planes.size(); ++i) std::memcpy(&message[i * size], &planes[i][0], size);
  channel.send(message);
}

Planes receive_planes(Channel& channel, std::size_t planes, std::size_t count) {
  const std::size_t size = plane_bytes(count);
  Bytes message(planes * size);
  channel.receive(message);
  Planes result(planes, Plane(plane_words(count)));
  for (std::size_t i = 0; i < planes; ++i) std::memcpy(&result[i][0], &message[i * size], size);
  return result;
}

void push_plane(Tape& tape, const Plane& plane) { tape.push(Words(std::begin(plane), std::end(plane))); }

Plane pop_plane(Tape& tape, std::size_t count) {
  const Words words = tape.pop(plane_words(count));
  return {words.data(), words.size()};
}

}  // namespace copriv::vm
