#pragma once
// The server's copy of one round's requests, laid out so that its products read memory in order.
#include "vm/lattice/plan.h"
#include "vm/lattice/sparse_transform.h"

namespace copriv::vm::lattice {

class RequestStore {
 public:
  // One thread's memory for multiply().
  struct Rooms {
    Room weights, levels, sums, products;
  };

  // The plan, the ring and the room must outlive it.
  RequestStore(const Plan& plan, const Ring& ring, Room& room);

  // Starts a round of `rows` rows.
  void reset(std::size_t rows);

  // Takes a ciphertext from expand_request. Threads may put different ones at once.
  void put(std::size_t row, std::size_t index, const double* ciphertext);

  // The ciphertexts of up to kRepliesAtOnce replies from `first` on, each for every row. They lie in `rooms`.
  double* multiply(const Words& weights, int weight_bits, std::size_t first, Rooms& rooms) const;

 private:
  // Requests are in blocks of terms_. This is one block's [line][row][term][body, mask][8] for a prime.
  double* block_at(std::size_t block, std::size_t prime) const {
    return values_ + (prime * blocks_ + block) * rows_ * terms_ * 2 * ring_.degree();
  }
  void unzip(const double* sums, std::size_t prime, std::size_t replies, double* products) const;

  const Packing& packing_;
  const Ring& ring_;
  Room& room_;
  SparseTransform transform_;
  Polynomials unshift_;  // the transform of X^-weight_shift(), for each prime
  std::size_t blocks_, terms_, rows_ = 0;
  double* values_ = nullptr;
};

}  // namespace copriv::vm::lattice
