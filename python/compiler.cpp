// The compiler library as copriv._compiler. Options arrive as coprivc's words, so both have one parser.
#include <copriv/compile.h>
#include <nanobind/nanobind.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <mutex>

#include "python/interruptibly.h"
#include "tools/coprivc/arguments.h"

namespace nb = nanobind;

namespace copriv {
namespace {

// Names from a model or the file system need not be UTF-8.
nb::object decoded(const std::string& text) {
  return nb::steal(PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "replace"));
}

tools::CompilerArguments parse_words(const std::vector<nb::bytes>& words) {
  std::vector<std::string> texts;
  texts.reserve(words.size());
  for (const nb::bytes& word : words) texts.emplace_back(word.c_str(), word.size());
  return tools::parse_arguments(std::move(texts));
}

// The compiler's threads write it, and Python's thread reads it.
class LatestStep {
 public:
  void set(const std::string& step, double done) {
    const std::scoped_lock lock(mutex_);
    latest_ = {step, done};
  }
  std::pair<std::string, double> get() {
    const std::scoped_lock lock(mutex_);
    return latest_;
  }

 private:
  std::mutex mutex_;
  std::pair<std::string, double> latest_;
};

nb::dict compile_words(const std::vector<nb::bytes>& words, std::vector<std::string> columns,
                       bool price_savings, const nb::callable& show_progress) {
  tools::CompilerArguments arguments = parse_words(words);
  CompileOptions& options = arguments.options;
  options.price_savings = price_savings;
  if (!columns.empty()) options.columns = std::move(columns);  // as words, they would be split at commas

  LatestStep latest;
  std::string problem;
  const auto work = [&](const std::stop_token& stop) {
    options.on_progress = [&](const std::string& step, double done) {
      if (stop.stop_requested()) throw std::runtime_error("cancelled");
      latest.set(step, done);
    };
    try {
      return compile(arguments.model, arguments.output, options);
    } catch (const CheckFailed& failure) {
      problem = failure.what();
      return failure.result();
    } catch (const std::bad_alloc&) {
      throw std::runtime_error("out of memory");
    } catch (const std::logic_error& error) {
      throw std::runtime_error(error.what());
    }
  };
  const CompileResult result = interruptibly(work, [&] {
    if (const auto [step, done] = latest.get(); !step.empty()) show_progress(decoded(step), done);
  });

  nb::list notes;
  for (const std::string& note : result.notes) notes.append(decoded(note));
  nb::dict outcome;
  outcome["notes"] = notes;
  outcome["report_json"] = decoded(result.report_json);
  outcome["summary"] = decoded(result.summary);
  outcome["check_table"] = decoded(result.check_table);
  outcome["problem"] = decoded(problem);
  return outcome;
}

}  // namespace
}  // namespace copriv

NB_MODULE(_compiler, module) {
  nb::module_::import_("copriv._core");  // which turns exceptions into copriv.Error
  module.def("check_words", [](const std::vector<nb::bytes>& words) { copriv::parse_words(words); });
  module.def("compile", copriv::compile_words);
}
