#include "vm/crypto/random.h"

#include <openssl/rand.h>

#include "base/error.h"

namespace copriv::vm {

void SystemRandom::fill(std::span<std::uint8_t> bytes) {
  require(bytes.empty() || RAND_priv_bytes_ex(nullptr, bytes.data(), bytes.size(), 128) == 1,
          "OpenSSL's random generator failed");
}

}  // namespace copriv::vm
