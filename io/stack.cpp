#include "io/stack.h"

#include <algorithm>

#include "base/error.h"
#include "base/text.h"

namespace copriv::io {
namespace {

Shape without_axis_0(const Shape& shape) { return {shape.begin() + 1, shape.end()}; }

bool stacks_inputs(const Shape& array, Shape port) {
  if (!array.empty() && without_axis_0(array) == port) return true;
  if (!array.empty() && array.size() == port.size() && without_axis_0(array) == without_axis_0(port)) {
    return array[0] % port[0] == 0;
  }
  while (port.size() > array.size() && port[0] == 1) port.erase(port.begin());
  return array == port;
}

const char* shape_advice(const Shape& array, const Shape& port) {
  if (array.size() == 4 && port.size() == 4) {
    const Shape have = without_axis_0(array), want = without_axis_0(port);
    if (permuted(have, {2, 0, 1}) == want) return "; move its channels first with transpose(0, 3, 1, 2)";
    if (permuted(have, {1, 2, 0}) == want) return "; move its channels last with transpose(0, 2, 3, 1)";
  }
  return ", or several of those stacked on axis 0";
}

std::vector<Tensor> cut_into(const std::vector<double>& data, const Shape& shape) {
  const std::size_t count = element_count(shape);
  std::vector<Tensor> tensors;
  for (std::size_t at = 0; at < data.size(); at += count) {
    tensors.push_back({shape, {data.data() + at, data.data() + at + count}});
  }
  return tensors;
}

}  // namespace

std::vector<Tensor> unstack(const Tensor& array, const bytecode::InputPort& port, const std::string& source) {
  require(stacks_inputs(array.shape, port.shape) && !array.data.empty(),
          "{} has shape {}, but input '{}' needs {}{}", source, to_string(array.shape), printable(port.name),
          to_string(port.shape), shape_advice(array.shape, port.shape));
  return cut_into(array.data, port.shape);
}

bool table_fits(const Shape& table, const Shape& port) {
  const std::size_t columns = table[1], cells = table[0] * columns, count = element_count(port);
  bool fits = columns == count || (columns == 1 && cells == count);
  for (std::size_t axis = 0; axis < port.size(); ++axis)
    fits = fits || (columns > 1 && columns == stride_of(port, axis) && cells % count == 0);
  return fits;
}

std::vector<Tensor> unstack_table(const Tensor& table, const bytecode::InputPort& port,
                                  const std::string& source) {
  const std::size_t count = element_count(port.shape);
  require(table_fits(table.shape, port.shape),
          "{} is a table of {} numbers, but input '{}' has shape {} and needs {} in each row{}", source,
          to_string(table.shape), printable(port.name), to_string(port.shape), count,
          table.shape[1] > count
              ? "; remove its label or index columns, or name the model's with coprivc --columns"
              : "");
  return cut_into(table.data, port.shape);
}

std::string port_names(const std::vector<bytecode::InputPort>& ports) {
  std::vector<std::string> names(ports.size());
  std::ranges::transform(ports, names.begin(), &bytecode::InputPort::name);
  return quoted_list(names);
}

std::vector<std::vector<Tensor>> pair_up(std::vector<std::vector<Tensor>> columns,
                                         const std::vector<bytecode::InputPort>& ports) {
  std::vector<std::vector<Tensor>> samples(columns.at(0).size());
  for (std::size_t port = 0; port < ports.size(); ++port) {
    require(columns[port].size() == samples.size(),
            "input '{}' was given {} sample(s), but '{}' was given {}", printable(ports[port].name),
            columns[port].size(), printable(ports[0].name), samples.size());
    for (std::size_t i = 0; i < samples.size(); ++i) samples[i].push_back(std::move(columns[port][i]));
  }
  return samples;
}

Tensor stack_results(const bytecode::Program& program, const std::vector<std::vector<Tensor>>& results,
                     std::size_t output) {
  require(!results.empty(), "there are no results");
  Tensor stack{results[0].at(output).shape, {}};
  for (const std::vector<Tensor>& result : results) {
    stack.data.insert(stack.data.end(), result.at(output).data.begin(), result.at(output).data.end());
  }
  // A vector has a batch axis only if it holds one number for each row of the input.
  const Shape& input = program.inputs.at(0).shape;
  const std::size_t batch = input.size() > 1 ? input[0] : 1;
  if (stack.shape.size() > 1 || stack.shape == Shape{batch} || stack.shape == Shape{1}) {
    stack.shape[0] *= results.size();
  } else if (results.size() > 1) {
    stack.shape.insert(stack.shape.begin(), results.size());
  }
  return stack;
}

}  // namespace copriv::io
