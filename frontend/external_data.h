#pragma once
#include <filesystem>
#include <map>
#include <set>

#include "base/bytes.h"
#include "frontend/budget.h"

namespace copriv::frontend {

// Reads the tensors that a model keeps in files beside it, and no file outside its folder.
class ExternalData {
 public:
  ExternalData(const std::string& model_path, Budget& budget) : model_(model_path), budget_(budget) {}

  // `fields` are a tensor's "location", "offset" and "length". Its shape and type need `size` bytes.
  Bytes read(std::map<std::string, std::string> fields, std::size_t size);

 private:
  std::filesystem::path locate(const std::string& location) const;

  std::filesystem::path model_;
  Budget& budget_;
  std::set<std::filesystem::path> seen_;
};

}  // namespace copriv::frontend
