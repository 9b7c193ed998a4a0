#pragma once
// What the programs share. COPRIV_VERSION is defined for whatever links this library.
#include <functional>
#include <string_view>

#include "base/error.h"  // UsageError and fail
#include "base/text.h"   // printable and format_bytes

namespace CLI {
class App;
}

namespace copriv::tools {

// Parses the arguments into `app`, runs `body`, and returns the exit status: 0; 1 after an Error; 2 after a
// UsageError or wrong arguments. Errors go to stderr behind the app's name. A mistyped option gets a
// suggestion. It first turns core dumps off, since both programs hold secrets.
int run_command(CLI::App& app, int argc, char** argv, const std::function<void()>& body);

// Parses as run_command does. Wrong arguments throw UsageError, and --help or --version CLI::Success.
void parse(CLI::App& app, int argc, char** argv);

// Writes to stdout, and throws if that fails.
void print_result(std::string_view text);

}  // namespace copriv::tools
