#pragma once
// Users' input and output files.
#include "base/bytes.h"
#include "bytecode/program.h"
#include "io/table_options.h"

namespace copriv::io {

// The tensors of one inference: one for each of the model's inputs, or one for each of its outputs.
using Sample = std::vector<Tensor>;

struct Samples {
  std::vector<Sample> samples;
  std::vector<std::string> origins;       // for each sample, such as "cat.jpg" or "x.npy[3]"
  std::size_t padding = 0;                // rows that fill up the last sample, and repeat its first
  std::vector<std::string> notes;         // what was assumed, for the user
  std::vector<std::string> column_names;  // the model's own, or those that a header gave it
  std::string bad_cell;                   // why a table gave NaN, under TableOptions::defers_bad_cells
};

// Reads files, and folders of files, into samples with the shapes of `ports`, in the order given. An argument
// NAME=FILE feeds one input of several. Pictures go through `image`. A port's `limit` is not checked here.
// With facts.separate_rows, the files may hold any number of rows.
// Errors name the file and the cause; a wrong shape shows both shapes.
Samples read_samples(const std::vector<std::string>& arguments, const std::vector<bytecode::InputPort>& ports,
                     const ImageRecipe& image, const ModelFacts& facts = {}, const TableOptions& tables = {});

// The same with a sample for each of the program's separate rows, and none added. See io/rows.h.
class ReadAhead;
Samples read_inputs(const std::vector<std::string>& arguments, const bytecode::Program& program,
                    const ReadAhead& ahead, const TableOptions& tables = {});

// Writes the results atomically and privately: stacked on axis 0 as float32 .npy or as .npz by name, or as
// .csv with a row for each of `origins`.
void write_results(const std::string& path, const bytecode::Program& program,
                   const std::vector<Sample>& results, const std::vector<std::string>& origins);

// Throws if write_results could not write `path` for this program, so that a run fails before it starts.
void check_results_path(const std::string& path, const bytecode::Program& program);

// The results for a terminal: the top classes by name where the program has labels, otherwise the numbers.
std::string describe_results(const bytecode::Program& program, const std::vector<Sample>& results,
                             const std::vector<std::string>& origins);

// Class names, one a line, in any common encoding.
std::vector<std::string> read_labels(const std::string& path);

// Throws, naming the option, if `image` cannot produce `port`. The default recipe passes for every port.
void check_image_recipe(const ImageRecipe& image, const bytecode::InputPort& port);

}  // namespace copriv::io
