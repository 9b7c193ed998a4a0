#include "tools/common/command_line.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <csignal>
#include <cstdio>
#include <numeric>
#include <system_error>

#include "base/core_dumps.h"

namespace copriv::tools {
namespace {

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t i = 1; i < row.size(); ++i) {
      const std::size_t replaced = diagonal + (letter == b[i - 1] ? 0 : 1);
      diagonal = row[i];
      row[i] = std::min({replaced, row[i] + 1, row[i - 1] + 1});
    }
  }
  return row.back();
}

std::string suggestion_for(const CLI::App& app, std::string_view typed) {
  std::string best;
  std::size_t least = typed.size() / 3 + 2;
  for (const CLI::Option* option : app.get_options()) {
    for (const std::string& name : option->get_lnames()) {
      const std::size_t distance =
          typed.size() > 2 && name.starts_with(typed) ? 1 : edit_distance(typed, name);
      if (distance >= least) continue;
      least = distance;
      best = name;
    }
  }
  return best.empty() ? "" : fmt::format("; did you mean --{}?", best);
}

// CLI11 would first complain of whatever the mistyped option left unset.
void reject_unknown_options(const CLI::App& app, int argc, char** argv) {
  for (int i = 1; i < argc && std::string_view(argv[i]) != "--"; ++i) {
    const std::string_view argument = argv[i];
    if (!argument.starts_with("--")) continue;
    const std::string name(argument.substr(0, argument.find('=')));
    if (app.get_option_no_throw(name) != nullptr) continue;
    throw UsageError(
        fmt::format("unknown option {}{}", printable(name), suggestion_for(app, name.substr(2))));
  }
}

}  // namespace

void parse(CLI::App& app, int argc, char** argv) {
  reject_unknown_options(app, argc, argv);
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success&) {
    throw;
  } catch (const CLI::ParseError& error) {
    throw UsageError(printable(error.what()));
  }
}

int run_command(CLI::App& app, int argc, char** argv, const std::function<void()>& body) {
  // A file past the size limit is then an error like a full disk, and is cleaned up like one.
  std::signal(SIGXFSZ, SIG_IGN);
  const auto report = [&](const char* message) {
    std::fprintf(stderr, "%s: error: %s\n", app.get_name().c_str(), message);
  };
  try {
    forbid_core_dumps();
    parse(app, argc, argv);
    body();
    return 0;
  } catch (const CLI::Success& help_or_version) {
    return app.exit(help_or_version);
  } catch (const UsageError& error) {
    report(error.what());
    std::fprintf(stderr, "See %s --help.\n", app.get_name().c_str());
    return 2;
  } catch (const std::bad_alloc&) {
    report("out of memory");
  } catch (const std::exception& error) {
    report(error.what());
  }
  return 1;
}

void print_result(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
    fail("cannot write the result: {}", std::generic_category().message(errno));
  }
}

}  // namespace copriv::tools
