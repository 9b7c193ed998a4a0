#include "io/npz.h"

#include "base/error.h"
#include "base/text.h"
#include "io/elements.h"
#include "io/npy.h"

namespace copriv::io {

bool is_archive(ByteView file) { return starts_with(file, "PK\3\4") || starts_with(file, "PK\5\6"); }

Npz::Npz(ByteView file, std::string source)
    : file_(file.begin(), file.end()), archive_(file_, source), source_(std::move(source)) {
  for (const ZipMember& member : archive_.members()) {
    const std::string& name = member.name;
    require(!name.starts_with("xl/") && name != "content.xml",
            "{} is a spreadsheet workbook; save the sheet as CSV", source_);
    require(!name.ends_with("data.pkl"), "{} is a PyTorch file; save tensor.numpy() with numpy.save",
            source_);
    if (name.ends_with(".npy") && !name.starts_with("__MACOSX/"))
      members_[name.substr(0, name.size() - 4)] = member;
  }
  require(!members_.empty(), "{} is an archive with no NumPy arrays; unpack it and give the folder", source_);
}

const std::string& Npz::array_for(const std::string& input) const {
  const auto found = members_.size() == 1 ? members_.begin() : members_.find(input);
  if (found != members_.end()) return found->first;
  std::vector<std::string> names;
  names.reserve(members_.size());
  for (const auto& member : members_) names.push_back(member.first);
  fail("{} holds the arrays {}, but none is named '{}' like the model's input", source_, quoted_list(names),
       printable(input));
}

Tensor Npz::array(const std::string& name) const {
  if (unpacked_.contains(name)) return unpacked_.at(name);
  return parse_npy(archive_.extract(members_.at(name), describe(name)), describe(name));
}

std::string Npz::describe(const std::string& name) const {
  return fmt::format("{} (array '{}')", source_, printable(name));
}

void Npz::unpack(std::size_t memory) {
  for (const auto& [name, member] : members_) {
    if (member.size > memory / sizeof(double)) continue;  // an element may be stored in one byte
    try {
      memory -= unpacked_.emplace(name, array(name)).first->second.data.size() * sizeof(double);
    } catch (const Error&) {
      continue;  // it is reported later, if an input needs this array
    }
  }
}

std::size_t Npz::memory() const {
  std::size_t bytes = file_.size();
  for (const auto& array : unpacked_) bytes += array.second.data.size() * sizeof(double);
  return bytes;
}

}  // namespace copriv::io
