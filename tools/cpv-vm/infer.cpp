#include "base/files.h"
#include "tools/common/command_line.h"
#include "tools/cpv-vm/commands.h"
#include "tools/cpv-vm/console.h"

namespace copriv::tools {
namespace {

// Whatever can be wrong with the user's files is found before any work is done.
InputFiles prepare_inputs(const Arguments& arguments, const Program& program) {
  if (!arguments.output.empty()) program.check_results_path(arguments.output);
  return {arguments.inputs, program, arguments.tables};
}

std::optional<InputFiles> read_inputs(const Arguments& arguments, const std::optional<Program>& program) {
  if (arguments.inputs.empty()) return std::nullopt;
  if (program) return prepare_inputs(arguments, *program);
  if (!arguments.output.empty()) check_writable(arguments.output);
  return InputFiles(arguments.inputs, arguments.tables);
}

void deliver(const Arguments& arguments, const Results& results, Console& console) {
  for (const std::string& note : results.notes())
    console.log({.level = LogEvent::Level::kWarning, .message = note});
  if (results.answered() == 0) return;
  if (arguments.output.empty()) {
    print_result(results.text());
  } else {
    results.save(arguments.output);
  }
}

void require_all(const Arguments& arguments, const Results& results) {
  try {
    results.require_all();
  } catch (const Unanswered& error) {
    if (arguments.output.empty() || results.answered() == 0) throw;
    fail("{}. {} holds the other results, and NaN for these", error.what(), printable(arguments.output));
  }
}

LogEvent summary_of(const Totals& totals) {
  return {
      .message = fmt::format("{} inference{}: {} in {:.2f} s, of which online {} in {:.2f} s",
                             totals.inferences, totals.inferences == 1 ? "" : "s", format_bytes(totals.bytes),
                             totals.seconds, format_bytes(totals.online_bytes), totals.online_seconds),
      .fields = {{"inferences", totals.inferences}, {"bytes", totals.bytes}, {"seconds", totals.seconds}}};
}

void use_client(Client& client, const Arguments& arguments, std::optional<InputFiles> inputs,
                Console& console) {
  if (!arguments.output.empty()) client.program().check_results_path(arguments.output);
  if (arguments.prepare > 0) {
    const std::size_t stored = client.prepare(arguments.prepare);
    console.end_progress();
    console.log({.message = fmt::format("prepared {} with {} of traffic; {} now stored for this server",
                                        arguments.prepare, format_bytes(client.totals().bytes), stored)});
  }
  std::optional<Results> results;
  if (inputs) {
    results = client.run_files(std::move(*inputs));
    console.end_progress();
    deliver(arguments, *results, console);
    console.log(summary_of(client.totals()));
  }
  if (!arguments.stats.empty()) write_atomically(arguments.stats, as_bytes(client.stats_json()));
  if (results) require_all(arguments, *results);
}

}  // namespace

void run_client(Arguments arguments) {
  Console console(arguments);
  ClientOptions& options = arguments.client;
  options.hang_up = true;  // or the server could time the printing
  options.on_log = [&](const LogEvent& event) { console.log(event); };
  if (console.shows_progress())
    options.on_progress = [&](const Progress& now) { console.show_progress(now); };
  if (!arguments.stats.empty()) check_writable(arguments.stats);

  if (arguments.mode == Mode::kBoth) {
    const Model model(arguments.program);
    Client client(model, options);
    return use_client(client, arguments, read_inputs(arguments, model), console);
  }
  if (!arguments.program.empty()) options.program = Program(arguments.program);
  Client client(arguments.connect, options);  // connects on first use, so after the inputs are read
  use_client(client, arguments, read_inputs(arguments, options.program), console);
}

void run_simulator(const Arguments& arguments) {
  const Model model(arguments.program);
  const Results results = model.simulate_files(prepare_inputs(arguments, model), arguments.client.threads);
  Console console(arguments);
  deliver(arguments, results, console);
  require_all(arguments, results);
}

}  // namespace copriv::tools
