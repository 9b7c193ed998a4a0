#include "tools/cpv-vm/arguments.h"

#include <copriv/process.h>
#include <sched.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <array>
#include <charconv>

#include "tools/common/command_line.h"
#include "tools/common/quantities.h"
#include "tools/common/table_options.h"

namespace copriv::tools {
namespace {

using Modes = unsigned;
constexpr Modes bit(Mode mode) { return 1U << static_cast<unsigned>(mode); }
constexpr Modes kServer = bit(Mode::kServer), kClient = bit(Mode::kClient), kBoth = bit(Mode::kBoth),
                kSimulate = bit(Mode::kSimulate), kCertificate = bit(Mode::kMakeCertificate),
                kNetwork = kServer | kClient, kAsking = kClient | kBoth, kParties = kServer | kAsking,
                kAll = ~0U;

constexpr std::array kModeNames = {"--party server", "--party client", "--party both",
                                   "--simulate",     "--disassemble",  "--make-cert"};

constexpr const char* kExamples = R"(Examples:
  cpv-vm --party server model.cpv
  cpv-vm --party client --input cat.jpg
  cpv-vm --party both model.cpv --input x.npy --output y.npy --stats stats.json

  Over a network:
  cpv-vm --make-cert server.crt --name example.org
  cpv-vm --party server model.cpv --listen 0.0.0.0:7411 --cert server.crt --store pieces
  cpv-vm --party client --connect example.org:7411 --pin FINGERPRINT --store mine --prepare 10
  cpv-vm --party client --connect example.org:7411 --pin FINGERPRINT --store mine --input x.npy

Exit status: 0 done, 1 failed, 2 wrong usage.)";

// Half of the cores, since the other party often runs on the same machine.
std::size_t default_threads() {
  cpu_set_t allowed;
  return ::sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? std::clamp(CPU_COUNT(&allowed) / 2, 1, 8)
                                                               : 1;
}

class Parser {
 public:
  Parser() {
    client_.threads = default_threads();
    app_.footer(kExamples);
    app_.get_formatter()->column_width(30);
    app_.set_version_flag(
        "--version",
        fmt::format("cpv-vm {} (program format {}, protocol {}, store format {})", COPRIV_VERSION,
                    versions().program_format, versions().protocol, versions().store_format));
    app_.add_option("program", arguments_.program, "From coprivc; a client may leave it out")
        ->type_name("FILE.cpv");
    add_modes();
    add_files();
    add_connection();
    add_tls();
    add_store();
    add_limits();
    add_logging();
  }

  CLI::App& app() { return app_; }

  Arguments finish() {
    if (modes_.size() != 1) {
      throw UsageError(
          "give exactly one of --party server|client|both, --simulate, --disassemble and --make-cert");
    }
    const Mode mode = arguments_.mode = modes_[0];
    const char* mode_name = kModeNames.at(static_cast<std::size_t>(mode));
    for (const auto& [option, modes] : options_) {
      if (option->count() > 0 && (modes & bit(mode)) == 0) {
        throw UsageError(fmt::format("{} does not go with {}", option->get_name(), mode_name));
      }
    }
    check_files(mode_name);
    check_tls();
    share_with_server();
    if (mode == Mode::kServer) check_options(server_);
    if (mode == Mode::kClient) check_options(arguments_.connect, client_);
    return arguments_;
  }

 private:
  using Text = const std::string&;

  CLI::Option* keep(CLI::Option* option, Modes modes) {
    return options_.emplace_back(option->group(group_), modes).first;
  }
  CLI::Option* flag(Text name, Modes modes, Text help, const std::function<void()>& set) {
    return keep(app_.add_flag_callback(name, set, help)->disable_flag_override()->option_text(" "), modes);
  }
  CLI::Option* text(Text name, Text type, Modes modes, Text help, const std::function<void(Text)>& set) {
    const auto set_each = [name, set](const CLI::results_t& values) {
      for (Text value : values) {
        if (value.empty()) throw UsageError(fmt::format("{} needs a value", name));
        set(value);
      }
      return true;
    };
    return keep(app_.add_option(name, set_each, help)->option_text(type), modes);
  }
  CLI::Option* path(Text name, Text type, Modes modes, Text help, std::string& target) {
    return text(name, type, modes, help, [&target](Text value) { target = value; });
  }
  static void allow_many(CLI::Option* option) { option->expected(1, -1)->allow_extra_args(); }

  void count(Text name, Modes modes, Text help, std::size_t least, std::size_t most,
             const std::function<void(std::size_t)>& set) {
    text(name, "N", modes, help, [=](Text value) {
      std::size_t number = 0;
      const auto [end, code] = std::from_chars(value.data(), value.data() + value.size(), number);
      if (code != std::errc() || *end != '\0' || number < least || number > most) {
        throw UsageError(fmt::format("{} takes a whole number from {} to {}, not '{}'", name, least, most,
                                     printable(value)));
      }
      set(number);
    });
  }
  CLI::Option* size(Text name, Modes modes, Text help, const std::function<void(std::uint64_t)>& set) {
    return text(name, "SIZE", modes, help, [=](Text value) { set(parse_bytes(name, value)); });
  }
  // The help shows the seconds that `target` holds now.
  CLI::Option* time(Text name, Modes modes, Text help, double& target) {
    const double days = target / (24 * 3600);
    const std::string shown = days >= 1 ? fmt::format("{:g}d", days) : fmt::format("{:g}s", target);
    return text(name, "TIME", modes, fmt::format("{} [{}]", help, shown), [name, &target](Text value) {
      target = parse_seconds(name, value);
      if (target == 0 && name != "--wait" && name != "--drain-timeout") {
        throw UsageError(fmt::format("{} must be above zero", name));
      }
    });
  }
  // An option that takes one word each time that it is given.
  CLI::Option* repeated(Text name, Text type, Modes modes, Text help, std::vector<std::string>& target) {
    CLI::Option* option = text(name, type, modes, help, [&target](Text value) { target.push_back(value); });
    allow_many(option);
    return option->allow_extra_args(false);
  }

  void add_modes() {
    group_ = "What to do";
    text(
        "--party", "server|client|both", kAll, "Hold the weights, the input, or both on this machine",
        [this](Text party) {
          const std::array<std::string, 3> parties = {"server", "client", "both"};
          const auto* found = std::ranges::find(parties, party);
          if (found == parties.end()) {
            throw UsageError(fmt::format("--party takes server, client or both, not '{}'", printable(party)));
          }
          modes_.push_back(static_cast<Mode>(found - parties.begin()));
        });
    flag("--simulate", kAll, "Run the same arithmetic in the clear",
         [this] { modes_.push_back(Mode::kSimulate); });
    flag("--disassemble", kAll, "Print the program", [this] { modes_.push_back(Mode::kDisassemble); });
    text("--make-cert", "FILE.crt", kAll, "Write a certificate and FILE.key; print the fingerprint",
         [this](Text file) {
           modes_.push_back(Mode::kMakeCertificate);
           arguments_.new_certificate = file;
         });
  }

  void add_files() {
    group_ = "Inputs and results";
    allow_many(text("-i,--input", "[NAME=]FILE...", kAsking | kSimulate,
                    "Arrays, tables, pictures, sound, or folders of them",
                    [this](Text file) { arguments_.inputs.push_back(file); }));
    text("--header", kHeaderWords, kAsking | kSimulate, kHeaderHelp,
         [this](Text word) { arguments_.tables.header = parse_header(word); });
    text("--decimal", kDecimalWords, kAsking | kSimulate, kDecimalHelp,
         [this](Text word) { arguments_.tables.decimal = parse_decimal(word); });
    path("-o,--output", "FILE", kAsking | kSimulate, "Write .npy, .npz or .csv instead of printing",
         arguments_.output);
    path("--stats", "FILE.json", kAsking, "Write the measured bytes, rounds and times", arguments_.stats);
  }

  void add_connection() {
    group_ = "Connection";
    path("--listen", "HOST:PORT", kServer, fmt::format("Port 0 picks a free one [{}]", server_.listen),
         server_.listen);
    path("--connect", "HOST:PORT", kClient, fmt::format("The server [{}]", arguments_.connect),
         arguments_.connect);
    flag("--once", kServer, "Serve one client, then exit", [this] { server_.once = true; });
    path("--digest", "SHA256", kClient, "Refuse any program but the .cpv with this SHA-256", client_.digest);
    time("--wait", kClient, "Wait for a server that is still starting", client_.wait_seconds);
    count("--retries", kClient, "Connect again after a lost or busy server [0]", 0, 1000,
          [this](std::size_t n) { client_.retries = n; });
  }

  void add_tls() {
    group_ = "TLS";
    CLI::Option* certificate =
        path("--cert", "FILE", kNetwork, "This party's certificate (PEM)", client_.cert);
    path("--key", "FILE", kNetwork, "Its key [the certificate's name with .key]", client_.key)
        ->needs(certificate);
    path("--client-ca", "FILE|DIR", kServer, "Admit only client certificates in, or signed by, these",
         server_.client_ca)
        ->needs(certificate);
    repeated("--pin", "FINGERPRINT", kClient, "Trust the server certificate with this fingerprint",
             client_.pins);
    path("--ca", "FILE|DIR", kClient, "Trust server certificates in, or signed by, these", client_.ca);
    flag("--tls", kClient, "Trust the system's certificate authorities", [this] { client_.tls = true; });
    repeated("--crl", "FILE|DIR", kNetwork, "Refuse revoked certificates; SIGHUP reloads a server's",
             client_.crls);
    path("--server-name", "NAME", kClient, "The name the certificate must bear [the host]",
         client_.server_name);
    flag("--insecure", kNetwork, "Allow plain TCP beyond loopback", [this] { client_.insecure = true; });
    allow_many(text("--name", "HOST...", kCertificate, "Names for --make-cert [localhost 127.0.0.1 ::1]",
                    [this](Text name) { names_.push_back(name); }));
    count("--days", kCertificate, fmt::format("How long that certificate lasts [{}]", arguments_.days), 1,
          36500, [this](std::size_t n) { arguments_.days = static_cast<int>(n); });
  }

  void add_store() {
    group_ = "Pre-processing ahead of time";
    CLI::Option* store =
        path("--store", "DIR", kParties, "Keep pre-processing here, and use it", client_.store);
    count("--prepare", kAsking, "Store pre-processing for N inferences on both sides", 1, 1'000'000,
          [this](std::size_t n) { arguments_.prepare = n; });
    flag("--stored-only", kAsking, "Fail rather than run in full when none is left", [this] {
      client_.stored_only = true;
    })->needs(store);
    size("--store-quota", kParties,
         fmt::format("The most to keep [{}]", format_bytes(client_.store_quota_bytes)),
         [this](std::uint64_t bytes) { client_.store_quota_bytes = bytes; })
        ->needs(store);
    time("--store-lifetime", kParties, "Remove older pieces", client_.store_lifetime_seconds)->needs(store);
    path("--replica", "NAME", kServer, "This server's name behind a load balancer", server_.replica);
  }

  void add_limits() {
    group_ = "Limits";
    count("--threads", kParties | kSimulate, "For each connection [half of the cores, at most 8]", 1, 256,
          [this](std::size_t n) { client_.threads = n; });
    count("--max-batch", kParties, fmt::format("Inputs that run together [{}]", client_.batch), 1, 65536,
          [this](std::size_t n) { client_.batch = n; });
    size("--max-memory", kParties, "For running inferences [3/4 of the machine's]",
         [this](std::uint64_t bytes) { client_.max_memory_bytes = bytes; });
    count("--max-clients", kServer, fmt::format("Clients at once [{}]", server_.max_clients), 1, 100'000,
          [this](std::size_t n) { server_.max_clients = n; });
    count("--max-pieces", kServer, fmt::format("Pieces stored for one client [{}]", server_.max_pieces), 1,
          1'000'000, [this](std::size_t n) { server_.max_pieces = n; });
    size("--max-program", kClient,
         fmt::format("A program from the server [{}]", format_bytes(client_.max_program_bytes)),
         [this](std::uint64_t bytes) { client_.max_program_bytes = bytes; });
    time("--max-work", kClient, "Its estimated time for one inference", client_.max_work_seconds);
    time("--timeout", kNetwork, "The other party's silence during a run", client_.timeout_seconds);
    time("--handshake-timeout", kServer, "A new connection's handshake", server_.handshake_timeout_seconds);
    time("--idle-timeout", kServer, "A client's silence between requests", server_.idle_timeout_seconds);
    time("--batch-timeout", kServer, "One batch from start to end", server_.batch_timeout_seconds);
    time("--drain-timeout", kServer, "Running work after SIGTERM", server_.drain_timeout_seconds);
  }

  void add_logging() {
    group_ = "Logs";
    text("--log-format", "text|json", kParties, "One line on stderr for each event [text]",
         [this](Text format) {
           if (format != "text" && format != "json") throw UsageError("--log-format takes text or json");
           arguments_.json_log = format == "json";
         });
    CLI::Option* quiet = flag("-q,--quiet", kAll, "Only warnings and errors; no progress bar",
                              [this] { arguments_.log_level = LogEvent::Level::kWarning; });
    flag("-v,--verbose", kAll, "Also log each batch", [this] {
      arguments_.log_level = LogEvent::Level::kDebug;
    })->excludes(quiet);
    path("--metrics", "HOST:PORT", kServer, "Serve /metrics and /healthz there, over HTTP", server_.metrics);
  }

  void check_files(const char* mode_name) {
    Arguments& given = arguments_;
    // --input takes every word after it, the program's name too.
    if (given.program.empty() && !given.inputs.empty() && given.inputs.back().ends_with(".cpv")) {
      given.program = given.inputs.back();
      given.inputs.pop_back();
    }
    const Modes mode = bit(given.mode);
    if (mode == kCertificate && !given.program.empty()) throw UsageError("--make-cert takes no program");
    if (given.program.empty() && (mode & (kClient | kCertificate)) == 0) {
      throw UsageError(fmt::format("{} needs a program: a .cpv file from coprivc", mode_name));
    }
    if (given.program.ends_with(".onnx")) {
      throw UsageError(
          fmt::format("compile the model first: coprivc {} -o model.cpv", printable(given.program)));
    }
    if ((mode & (kAsking | kSimulate)) != 0 && given.inputs.empty() &&
        (given.prepare == 0 || !given.output.empty())) {
      throw UsageError(fmt::format("{} needs --input", given.output.empty() ? mode_name : "--output"));
    }
    if (given.prepare > 0 && client_.store.empty()) {
      throw UsageError("--prepare needs --store DIR, the folder to keep the pre-processing in");
    }
    if (!names_.empty()) given.names = names_;
  }

  void check_tls() const {
    const int trusts = (client_.pins.empty() ? 0 : 1) + (client_.ca.empty() ? 0 : 1) + (client_.tls ? 1 : 0);
    if (trusts > 1) throw UsageError("give only one of --pin, --ca and --tls");
    const bool uses_tls =
        trusts == 1 || !client_.cert.empty() || !client_.server_name.empty() || !client_.crls.empty();
    if (uses_tls && client_.insecure)
      throw UsageError("--insecure means plain TCP, and does not go with TLS options");
  }

  // Options that either party takes are parsed into the client's.
  void share_with_server() {
    server_.cert = client_.cert;
    server_.key = client_.key;
    server_.crls = client_.crls;
    server_.insecure = client_.insecure;
    server_.store = client_.store;
    server_.store_quota_bytes = client_.store_quota_bytes;
    server_.store_lifetime_seconds = client_.store_lifetime_seconds;
    server_.threads = client_.threads;
    server_.max_batch = client_.batch;
    server_.max_memory_bytes = client_.max_memory_bytes;
    server_.timeout_seconds = client_.timeout_seconds;
  }

  CLI::App app_{
      "Runs a compiled model between two parties: the server keeps its weights, the client its input.",
      "cpv-vm"};
  Arguments arguments_;
  ServerOptions& server_ = arguments_.server;
  ClientOptions& client_ = arguments_.client;
  std::string group_;
  std::vector<std::pair<CLI::Option*, Modes>> options_;
  std::vector<Mode> modes_;
  std::vector<std::string> names_;
};

}  // namespace

int with_arguments(int argc, char** argv, const std::function<void(Arguments)>& body) {
  Parser parser;
  return run_command(parser.app(), argc, argv, [&] { body(parser.finish()); });
}

}  // namespace copriv::tools
