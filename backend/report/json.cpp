#include <nlohmann/json.hpp>

#include "backend/report/layers.h"

namespace copriv::backend {
namespace {

using Json = nlohmann::ordered_json;

// Raised when a key changes its meaning or goes away.
constexpr int kReportVersion = 1;

void add_product(Json& row, const Product& product) {
  const ProductPlan& plan = product.linear.plan;
  row["convolution"] = to_string(product.linear.conv);
  row["weight_bits"] = product.linear.weight_bits;
  row["method"] = plan.method == Method::kLattice ? "lattice" : "ot";
  if (plan.method == Method::kLattice) return;
  row["tiling"] = to_string(plan.tiling);
  row["chooser"] = to_string(plan.chooser);
  row["digit_bits"] = plan.digit_bits;
}

void add_layer(Json& row, const LayerReport& layer) {
  row["multiplications"] = layer.multiplications;
  row["relus"] = layer.relus;
  row["truncations"] = layer.truncations;
  row["sign_tests"] = layer.steps;
  row["secret_products"] = layer.secret_products;
  row["lookups"] = layer.lookups;
  if (!layer.shape) return;
  row["shape"] = *layer.shape;
  row["ring_bits"] = layer.ring;
  row["fraction_bits"] = layer.scale;
  if (layer.comparison_bits > 0) row["comparison_bits"] = layer.comparison_bits;
  if (layer.guard_bits > 0) row["guard_bits"] = layer.guard_bits;
  if (!layer.products.empty()) add_product(row, layer.products[0]);
}

}  // namespace

std::string report_json(const CostReport& report) {
  Json json = {{"report_version", kReportVersion}, {"model", report.model}};
  json["link"]["bytes_per_second"] = report.link.bytes_per_second;
  json["link"]["round_trip_seconds"] = report.link.round_trip_seconds;
  json.update(Json::parse(vm::to_json(report.cost)));
  const std::vector<LayerReport> layers = layer_reports(report);
  for (std::size_t i = 0; i < layers.size(); ++i) add_layer(json["layers"][i], layers[i]);
  if (const auto& batch = report.batch) {
    const auto inputs = static_cast<double>(batch->inferences);
    json["batch"] = {{"inputs", batch->inferences},
                     {"bytes", batch->bytes.total()},
                     {"bytes_per_input", static_cast<double>(batch->bytes.total()) / inputs},
                     {"seconds_per_input", batch->seconds.total() / inputs}};
  }
  json["savings"] = Json::array();
  for (const Saving& saving : report.savings) {
    json["savings"].push_back(
        {{"optimization", saving.optimization}, {"bytes_without", saving.bytes_without}});
  }
  if (report.bytes_with_auto_products) json["bytes_with_auto_products"] = *report.bytes_with_auto_products;
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace copriv::backend
