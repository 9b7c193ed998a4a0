#include "backend/report/layer_table.h"

#include <fmt/core.h>

#include "backend/report/markup.h"
#include "base/text.h"

namespace copriv::backend {
namespace {

// With fewer layers than this, the table itself fits on a screen.
constexpr std::size_t kLayersForOverview = 16;

struct Largest {
  std::uint64_t online = 0, total = 0;
};

std::string bytes_cell(std::uint64_t bytes) { return number_cell(bytes == 0 ? "" : format_bytes(bytes)); }
std::string bits_cell(int bits) { return number_cell(bits == 0 ? "" : std::to_string(bits)); }

std::string work_of(const LayerReport& layer) {
  std::string text = layer.shape ? layer.row.op : "";
  for (const Product& product : layer.products) {
    text += (&product == layer.products.data() ? " " : "; ") + to_string(product.linear.conv);
  }
  const auto mention = [&](std::uint64_t count, const char* what) {
    if (count > 0) text += fmt::format("; {} {}", format_count(count), what);
  };
  mention(layer.relus, "ReLUs");
  mention(layer.truncations, "truncations");
  mention(layer.steps, "sign tests");
  mention(layer.lookups, "lookups");
  mention(layer.secret_products, "products");
  return text;
}

std::string plan_cells(const LayerReport& layer) {
  if (layer.products.empty()) return "<td></td><td></td><td></td><td></td>";
  const bytecode::Linear& linear = layer.products[0].linear;
  const bool by_ot = linear.plan.method == Method::kOt;
  return fmt::format("<td>{}</td><td>{}</td>", method_name(linear.plan),
                     by_ot ? to_string(linear.plan.chooser) : "") +
         bits_cell(by_ot ? linear.plan.digit_bits : 0) + bits_cell(linear.weight_bits);
}

std::string table_row(const LayerReport& layer, std::size_t index, const Largest& largest,
                      std::uint64_t total_bytes) {
  const vm::ByPhase<std::uint64_t>& bytes = layer.row.bytes;
  std::string html = fmt::format(R"(<tr id="layer{}"{} data-pre="{}" data-online="{}" data-total="{}">)",
                                 index, layer.total() == 0 ? R"( class="free")" : "", bytes.preprocessing,
                                 bytes.online, layer.total());
  html += fmt::format(R"(<td class="name"><bdi>{}</bdi> <small>{}</small></td>)", escaped(layer.row.name),
                      escaped(work_of(layer)));
  html += bar_cell(segment("pre", bytes.preprocessing, largest.total) +
                   segment("online", bytes.online, largest.total,
                           "--online-only:" + css_share(bytes.online, largest.online)));
  html += bytes_cell(bytes.preprocessing) + bytes_cell(bytes.online);
  html += number_cell(format_share(layer.total(), total_bytes)) + plan_cells(layer);
  return html + bits_cell(layer.ring) + bits_cell(layer.comparison_bits) + "</tr>\n";
}

// One column for each of the model's layers that sends anything, linked to its row.
std::string strip(const std::vector<LayerReport>& layers, bool online) {
  const auto bytes = [&](std::size_t i) {
    return online ? layers[i].row.bytes.online : layers[i].row.bytes.preprocessing;
  };
  std::uint64_t largest = 0;
  for (std::size_t i = vm::Stats::kFirstLayerRow; i < layers.size(); ++i)
    largest = std::max(largest, bytes(i));
  const char* kind = online ? "online" : "pre";
  std::string html =
      fmt::format(R"(<small class="key {}">{}, in model order, up to {} a layer</small><div class="strip">)",
                  kind, online ? "Online" : "Pre-processing", format_bytes(largest));
  for (std::size_t i = vm::Stats::kFirstLayerRow; i < layers.size(); ++i) {
    if (layers[i].total() == 0) continue;
    html +=
        fmt::format(R"(<a href="#layer{}" tabindex="-1" title="{}: {}">{}</a>)", i,
                    escaped(layers[i].row.name), format_bytes(bytes(i)), segment(kind, bytes(i), largest));
  }
  return html + "</div>\n";
}

constexpr const char* kTableStart = R"(<div class="controls">
<input id="filter" type="search" placeholder="Filter by name or operator" aria-label="Filter by name or operator">
<label><input id="online-only" type="checkbox"> Bars for online traffic only</label>
<label><input id="show-free" type="checkbox"> Layers that send nothing ({})</label></div>
<div class="scroll"><table id="layers"><thead><tr>
<th><button data-sort="" title="Model order">Layer</button></th><th>Traffic</th>
<th class="number"><button class="key pre" data-sort="pre" title="Sort">Pre-processing</button></th>
<th class="number"><button class="key online" data-sort="online" title="Sort">Online</button></th>
<th class="number"><button data-sort="total" title="Sort">Share</button></th>
<th>Tiling</th><th>Chooser</th><th class="number">Digit<br>bits</th><th class="number">Weight<br>bits</th>
<th class="number">Ring<br>bits</th><th class="number">Compared<br>bits</th></tr></thead><tbody>
)";

}  // namespace

std::string layer_section(const std::vector<LayerReport>& layers, std::uint64_t total_bytes) {
  Largest largest;
  std::size_t silent = 0;
  for (const LayerReport& layer : layers) {
    largest = {std::max(largest.online, layer.row.bytes.online), std::max(largest.total, layer.total())};
    silent += layer.total() == 0 ? 1 : 0;
  }
  std::string html = "<section><h2>Traffic by layer</h2>\n";
  if (layers.size() - silent >= kLayersForOverview) html += strip(layers, false) + strip(layers, true);
  html += fmt::format(kTableStart, silent);
  for (std::size_t i = 0; i < layers.size(); ++i) html += table_row(layers[i], i, largest, total_bytes);
  return html + "</tbody></table></div></section>\n";
}

}  // namespace copriv::backend
