#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/error.h"
#include "base/text.h"
#include "io/classes.h"
#include "io/samples.h"

namespace copriv::io {
namespace {

constexpr std::size_t kTopClasses = 5, kNumbersPerLine = 10;

std::string describe_score(double score, const Finish& finish) {
  if (finish.kind == Finish::Kind::kNone || finish.quantization) return fmt::format("{:9.4f}", score);
  return fmt::format("{:8.2f}%", 100 * (finish.kind == Finish::Kind::kSoftmax ? score : std::exp(score)));
}

std::string describe_classes(const double* scores, const std::vector<std::string>& labels,
                             const Finish& finish) {
  std::vector<std::size_t> order(labels.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](std::size_t a, std::size_t b) { return scores[a] > scores[b]; });
  std::string text = printable(labels[order[0]]) + "\n";
  order.resize(std::min(order.size(), kTopClasses));
  for (const std::size_t i : order)
    text += fmt::format("  {}  {}\n", describe_score(scores[i], finish), printable(labels[i]));
  return text;
}

std::string describe_numbers(const Tensor& tensor, const std::string& name,
                             const std::vector<double>& class_values) {
  std::string text = fmt::format("{} ({})", printable(name), to_string(tensor.shape));
  const std::size_t row = tensor.shape.empty() ? 1 : tensor.shape.back();
  if (tensor.data.size() > 1) {
    const std::size_t largest = std::ranges::max_element(tensor.data) - tensor.data.begin();
    text += tensor.data.size() == class_values.size() && row == class_values.size()
                ? ", largest at class " + describe_number(class_values[largest])
                : fmt::format(", largest at {}", largest);
  }
  for (std::size_t i = 0; i < tensor.data.size(); ++i) {
    text +=
        fmt::format("{} {}", i % row % kNumbersPerLine == 0 ? "\n " : "", describe_number(tensor.data[i]));
  }
  return text + "\n";
}

std::string describe_output(const bytecode::Program& program, std::size_t output, const Tensor& tensor,
                            const std::string& origin) {
  const std::vector<std::string>& labels = program.labels;
  const std::size_t size = tensor.data.size();
  if (output == 0 && !labels.empty()) {
    // Several rows of scores, when the model has a batch of its own.
    if (size == labels.size() || (tensor.shape.size() > 1 && size == tensor.shape[0] * labels.size())) {
      std::string text;
      for (std::size_t at = 0; at < size; at += labels.size()) {
        text += origin + ": " + describe_classes(&tensor.data[at], labels, program.outputs[0].finish);
      }
      return text;
    }
    if (const auto label = size == 1 ? label_of_value(program, tensor.data[0]) : std::nullopt)
      return fmt::format("{}: {}\n", origin, printable(*label));
  }
  return origin + ": " +
         describe_numbers(tensor, program.outputs.at(output).name, program.facts.class_values);
}

}  // namespace

std::string describe_results(const bytecode::Program& program, const std::vector<Sample>& results,
                             const std::vector<std::string>& origins) {
  std::string text;
  for (std::size_t i = 0; i < results.size(); ++i) {
    for (std::size_t output = 0; output < results[i].size(); ++output) {
      text += describe_output(program, output, results[i][output], printable(origins.at(i)));
    }
  }
  return text;
}

}  // namespace copriv::io
