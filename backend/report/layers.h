#pragma once
// What the three forms of the report have in common.
#include "backend/report/report.h"

namespace copriv::backend {

struct Product {
  bytecode::Linear linear;
  int ring = 0;
};

// A row of the cost, with what its instructions do.
struct LayerReport {
  vm::Stats::Row row;
  std::optional<Shape> shape;     // of its last instruction; the input, output and OT rows have none
  std::vector<Product> products;  // the one with the most multiplications first
  std::uint64_t multiplications = 0;
  // Elements. A max pool's comparisons are ReLUs.
  std::uint64_t relus = 0, truncations = 0, steps = 0, secret_products = 0, lookups = 0;
  int ring = 0;             // the widest that it writes
  int comparison_bits = 0;  // the widest that it compares or truncates
  int guard_bits = 0;       // the most above such a number
  int scale = 0;            // of its last instruction

  std::uint64_t total() const { return row.bytes.total(); }
};

// One for each of report.cost.layers, in that order.
std::vector<LayerReport> layer_reports(const CostReport& report);

// "direct", "F(4x4)" and so on, or "lattice".
const char* method_name(const ProductPlan& plan);

// "1,234,567".
std::string format_count(std::uint64_t count);
// "0.30 ms", "12.5 s", "3.20 min".
std::string format_seconds(double seconds);
// "12.5%", and "<0.1%" rather than zero for a part that is not.
std::string format_share(std::uint64_t part, std::uint64_t whole);
// "377 MB/s with a 0.30 ms round trip".
std::string format_link(const vm::Link& link);

}  // namespace copriv::backend
