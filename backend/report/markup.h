#pragma once
// Small pieces of HTML. Every string from the model must pass through escaped().
#include <cstdint>
#include <string>
#include <string_view>

namespace copriv::backend {

// `text` for an element's content or a quoted attribute.
std::string escaped(std::string_view text);

// `part` of `whole` as a CSS percentage.
std::string css_share(std::uint64_t part, std::uint64_t whole);

// A piece of a bar, of class `kind`, that covers `part` of `whole`. Nothing for a part of 0.
std::string segment(std::string_view kind, std::uint64_t part, std::uint64_t whole,
                    std::string_view style = "");

std::string bar_cell(std::string_view segments);
std::string number_cell(std::string_view text);

}  // namespace copriv::backend
