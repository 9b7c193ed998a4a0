#pragma once
#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>

#include "base/error.h"
#include "base/files.h"

namespace copriv::io {

using Numbers = std::vector<double>;

template <class Action>
::testing::AssertionResult fails_with(std::string_view words, const Action& action) {
  try {
    action();
  } catch (const Error& error) {
    if (std::string_view(error.what()).find(words) != std::string_view::npos)
      return ::testing::AssertionSuccess();
    return ::testing::AssertionFailure() << "the message was: " << error.what();
  }
  return ::testing::AssertionFailure() << "nothing was thrown";
}

class ScratchFolder {
 public:
  ScratchFolder() { require(mkdtemp(root_.data()) != nullptr, "cannot make {}", root_); }
  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(root_, ignored);
  }

  std::string path(const std::string& name) const { return root_ + "/" + name; }
  std::string write(const std::string& name, ByteView content) const {
    std::filesystem::create_directories(std::filesystem::path(path(name)).parent_path());
    write_atomically(path(name), content);
    return path(name);
  }

 private:
  std::string root_ = ::testing::TempDir() + "copriv-io-XXXXXX";
};

}  // namespace copriv::io
