#pragma once
#include <deque>

#include "base/error.h"
#include "base/tensor.h"

namespace copriv::vm {

// One party's secrets from pre-processing, in the order that the online phase reads them. Reading removes a
// record, and a tape cannot be copied: using one twice would break privacy.
class Tape {
 public:
  Tape() = default;
  Tape(Tape&&) = default;
  Tape& operator=(Tape&&) = default;

  void push(Words record) { records_.push_back(std::move(record)); }

  Words pop(std::size_t size) {
    require(!records_.empty() && records_.front().size() == size,
            "the pre-processing does not fit this program");
    Words record = std::move(records_.front());
    records_.pop_front();
    return record;
  }

  const std::deque<Words>& records() const { return records_; }

 private:
  std::deque<Words> records_;
};

}  // namespace copriv::vm
