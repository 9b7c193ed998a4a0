#pragma once
#include <copriv/compile.h>

namespace CLI {
class App;
}

namespace copriv::tools {

struct CompilerArguments {
  std::string model, output;
  bool quiet = false;
  CompileOptions options;
};

// Declares coprivc's options, which parsing then stores in `arguments`.
void declare_arguments(CLI::App& app, CompilerArguments& arguments);

// For callers that have words but no command line. Throws UsageError.
CompilerArguments parse_arguments(std::vector<std::string> words);

}  // namespace copriv::tools
