#include <fmt/core.h>

#include <map>

#include "backend/report/layers.h"
#include "base/text.h"

namespace copriv::backend {
namespace {

constexpr std::size_t kCostliestLayers = 5, kLongestName = 44;

// Keeps the end, where exporters put what tells layers apart.
std::string shortened(const std::string& name) {
  std::string text = printable(name);
  if (text.size() <= kLongestName) return text;
  std::size_t cut = text.size() - kLongestName + 3;
  while ((text[cut] & 0xc0) == 0x80) ++cut;  // inside a UTF-8 character
  return "..." + text.substr(cut);
}

std::string brief_work_of(const LayerReport& layer) {
  if (!layer.products.empty()) {
    const bytecode::Linear& linear = layer.products[0].linear;
    return fmt::format("  {}->{} {}x{}, {}", linear.conv.channels, linear.conv.filters,
                       linear.conv.height.kernel, linear.conv.width.kernel, method_name(linear.plan));
  }
  if (layer.lookups > 0) return fmt::format("  {} lookups", format_count(layer.lookups));
  if (layer.secret_products > 0)
    return fmt::format("  {} products of two secrets", format_count(layer.secret_products));
  if (layer.relus > 0) return fmt::format("  {} ReLUs", format_count(layer.relus));
  return layer.truncations > 0 ? fmt::format("  {} truncations", format_count(layer.truncations)) : "";
}

std::string costliest_layers(const CostReport& report) {
  const std::vector<LayerReport> layers = layer_reports(report);
  std::multimap<std::uint64_t, const LayerReport*, std::greater<>> ranked;
  for (const LayerReport& layer : layers) {
    if (layer.total() > 0) ranked.emplace(layer.total(), &layer);
    if (ranked.size() > kCostliestLayers) ranked.erase(std::prev(ranked.end()));
  }
  std::size_t width = 0;
  for (const auto& [bytes, layer] : ranked) width = std::max(width, shortened(layer->row.name).size());
  std::string text = ranked.empty() ? "" : "Costliest layers:\n";
  for (const auto& [bytes, layer] : ranked) {
    text += fmt::format("  {:<{}} {:>9} {:>6}{}\n", shortened(layer->row.name), width, format_bytes(bytes),
                        format_share(bytes, report.cost.bytes.total()), brief_work_of(*layer));
  }
  return text;
}

}  // namespace

std::string summary(const CostReport& report) {
  const vm::Stats& cost = report.cost;
  const auto line = [](const char* phase, std::uint64_t bytes, double seconds, const std::string& remark) {
    return fmt::format("  {:<14} {:>9} {:>10}{}\n", phase, format_bytes(bytes), format_seconds(seconds),
                       remark);
  };
  std::string text = fmt::format("One inference of {}, predicted for {}:\n", printable(report.model),
                                 format_link(report.link));
  text += line("set-up", cost.bytes.setup, cost.seconds.setup, "  once for each connection");
  text += line("pre-processing", cost.bytes.preprocessing, cost.seconds.preprocessing, "");
  text +=
      line("online", cost.bytes.online, cost.seconds.online,
           fmt::format("  {} round{}", format_count(cost.online_rounds), cost.online_rounds == 1 ? "" : "s"));
  text += line("total", cost.bytes.total(), cost.seconds.total(), "");
  if (const auto& batch = report.batch) {
    text += line("each input", batch->bytes.total() / batch->inferences,
                 batch->seconds.total() / static_cast<double>(batch->inferences),
                 fmt::format("  in a batch of {}", batch->inferences));
  }
  text += costliest_layers(report);
  if (const auto& bytes = report.bytes_with_auto_products; bytes && *bytes < cost.bytes.total()) {
    text += fmt::format("With --products auto the total would be {}.\n", format_bytes(*bytes));
  }
  return text;
}

}  // namespace copriv::backend
