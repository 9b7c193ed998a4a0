#pragma once
#include <fmt/core.h>

#include <stdexcept>

namespace copriv {

// A failure whose message is written for the user: what is wrong, where, and what to do. Never holds a
// secret.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A wrong option or argument. The programs exit with status 2 for it.
class UsageError : public Error {
 public:
  using Error::Error;
};

[[noreturn]] void throw_error(fmt::string_view format, fmt::format_args args);

template <class... Args>
[[noreturn]] void fail(fmt::string_view format, const Args&... args) {
  throw_error(format, fmt::make_format_args(args...));
}

// Stays on in every build type.
template <class... Args>
void require(bool condition, fmt::string_view format, const Args&... args) {
  if (!condition) [[unlikely]] {
    fail(format, args...);
  }
}

}  // namespace copriv
