#include "io/samples.h"

#include <algorithm>
#include <filesystem>
#include <optional>

#include "base/error.h"
#include "base/files.h"
#include "base/text.h"
#include "io/read_ahead.h"
#include "io/rows.h"
#include "io/stack.h"
#include "io/table_features.h"
#include "io/table_reader.h"

namespace copriv::io {
namespace {

using Ports = std::vector<bytecode::InputPort>;

// The port that NAME=FILE names, or ports.size(). A file that really has such a name stays a file.
std::size_t named_port(const std::string& argument, const Ports& ports) {
  std::error_code error;
  const std::size_t equals = argument.find('=');
  if (equals == std::string::npos || std::filesystem::exists(argument, error)) return ports.size();
  for (std::size_t i = 0; i < ports.size(); ++i) {
    if (argument.starts_with(ports[i].name + "=")) return i;
  }
  require(!std::filesystem::exists(argument.substr(equals + 1), error),
          "the model has no input '{}'; it has {}", printable(argument.substr(0, equals)), port_names(ports));
  return ports.size();
}

// Gathers each port's tensors from the files, then pairs them up.
class SampleCollector {
 public:
  SampleCollector(const Ports& ports, const ImageRecipe& image, const ModelFacts& facts, TableOptions tables,
                  std::size_t rows)
      : ports_(ports),
        image_(image),
        fixed_inputs_(facts.fixed_inputs),
        sample_rate_(facts.sample_rate),
        rows_(rows),
        tables_(for_ports(tables, ports), facts.column_names, rows, notes_, facts.table),
        columns_(ports.size()) {}

  Samples read(const std::vector<std::string>& arguments, const ReadAhead& ahead) {
    for (std::size_t i = 0; i < arguments.size(); ++i) {
      const std::size_t port = named_port(arguments[i], ports_);
      const bool named = port < ports_.size(), in_order = arguments.size() == ports_.size();
      for (const std::string& path :
           input_files(arguments[i].substr(named ? ports_[port].name.size() + 1 : 0))) {
        std::optional<InputFile> late;
        const InputFile* early = ahead.find(path);
        const InputFile& file =
            early != nullptr ? *early : late.emplace(path, read_file(path), tables_.options().decimal_mark);
        for (const FixedInput& fixed : fixed_inputs_) file.check_agreement(fixed);
        // A table in the place of a wide input is that input's, whatever its columns are called.
        const bool is_placed = in_order && file.table() != nullptr && !tables_.takes_one_number(ports_[i]);
        if (named || ports_.size() == 1) {
          add(file, named ? port : 0);
        } else if (is_placed || !add_by_name(file)) {
          require(in_order, "the model has the inputs {}; say which one {} is for with NAME=FILE{}",
                  port_names(ports_), printable(path),
                  file.table() != nullptr ? ", or give its columns those names" : "");
          add(file, i);
        }
      }
    }
    return finish();
  }

 private:
  // A program has room for the column names of one input.
  static TableOptions for_ports(TableOptions tables, const Ports& ports) {
    tables.gives_names = tables.gives_names && ports.size() == 1;
    return tables;
  }

  void add(const InputFile& file, std::size_t port) {
    if (const Table* table = file.table()) return keep(tables_.read(*table, ports_[port]), file, port);
    if (const Sound* sound = file.sound()) check_rate(*sound, printable(file.name()));
    keep(read_rows(ports_[port], rows_, [&](const auto& wanted) { return file.tensors(wanted, image_); }),
         file, port);
  }

  // Feeds the ports that the file names. Returns whether there were any.
  bool add_by_name(const InputFile& file) {
    const std::size_t before = elements_;
    std::vector<std::vector<Tensor>> columns(ports_.size());
    if (const Table* table = file.table()) columns = tables_.read_by_input_names(*table, ports_);
    for (std::size_t port = 0; port < ports_.size(); ++port) {
      if (file.names(ports_[port])) add(file, port);
      if (columns[port].empty()) continue;
      keep(std::move(columns[port]), file, port);
      named_table_ = printable(file.name());
    }
    return elements_ != before;
  }

  void check_rate(const Sound& sound, const std::string& source) {
    require(sample_rate_ == 0 || sound.rate == sample_rate_,
            "{} has {} samples a second, but the model takes {}; resample it", source, sound.rate,
            sample_rate_);
    if (sample_rate_ != 0) return;
    notes_.add(Notes::Kind::kSampleRate, fmt::format("{} is taken at its own {} samples a second, since the "
                                                     "model states no rate (coprivc --sample-rate)",
                                                     source, sound.rate));
  }

  void keep(std::vector<Tensor> tensors, const InputFile& file, std::size_t port) {
    elements_ += tensors.size() * tensors[0].data.size();
    require(elements_ <= kMaxElements,
            "with {}, the inputs are past the limit of {} numbers; give fewer at once",
            printable(file.name()), kMaxElements);
    for (std::size_t i = 0; i < tensors.size(); ++i) {
      columns_[port].push_back(std::move(tensors[i]));
      if (port == 0)
        origins_.push_back(tensors.size() == 1 ? file.name() : fmt::format("{}[{}]", file.name(), i));
    }
  }

  Samples finish() {
    for (std::size_t port = 0; port < ports_.size(); ++port) {
      if (!columns_[port].empty()) continue;
      const std::string name = printable(ports_[port].name);
      require(named_table_.empty() || !tables_.takes_one_number(ports_[port]),
              "{0} has no column '{1}', which the model needs; add it, or give {1}=FILE", named_table_, name);
      fail("nothing was given for input '{0}'; add {0}=FILE", name);
    }
    return {.samples = pair_up(std::move(columns_), ports_),
            .origins = std::move(origins_),
            .notes = notes_.texts(),
            .column_names = tables_.column_names(),
            .bad_cell = tables_.bad_cell()};
  }

  const Ports& ports_;
  const ImageRecipe& image_;
  const std::vector<FixedInput>& fixed_inputs_;
  const std::size_t sample_rate_, rows_;
  Notes notes_;
  TableReader tables_;
  std::vector<std::vector<Tensor>> columns_;
  std::vector<std::string> origins_;
  std::string named_table_;  // the last whose columns fed inputs by name
  std::size_t elements_ = 0;
};

}  // namespace

Samples read_inputs(const std::vector<std::string>& arguments, const bytecode::Program& program,
                    const ReadAhead& ahead, const TableOptions& tables) {
  return SampleCollector(model_inputs(program), program.image, program.facts, tables, separate_rows(program))
      .read(arguments, ahead);
}

Samples read_samples(const std::vector<std::string>& arguments, const Ports& ports, const ImageRecipe& image,
                     const ModelFacts& facts, const TableOptions& tables) {
  const std::size_t rows = separate_rows(ports, facts);
  Samples inputs = SampleCollector(ports, image, facts, tables, rows).read(arguments, {});
  if (rows == 1) return inputs;
  Samples batches{.notes = inputs.notes, .column_names = inputs.column_names};
  for (std::size_t first = 0; first < inputs.samples.size(); first += rows) {
    const std::size_t count = std::min(rows, inputs.samples.size() - first);
    batches.samples.push_back(join_rows({&inputs.samples[first], count}, ports, rows));
    batches.origins.push_back(count == 1
                                  ? inputs.origins[first]
                                  : inputs.origins[first] + " to " + inputs.origins[first + count - 1]);
    batches.padding = rows - count;
  }
  return batches;
}

}  // namespace copriv::io
