// The public C++ interface as copriv._core. The package's Python files make it pleasant to use.
#include <copriv/client.h>
#include <copriv/process.h>
#include <copriv/server.h>
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "python/interruptibly.h"

namespace nb = nanobind;

namespace copriv {
namespace {

using NumpyInputs = std::map<std::string, nb::ndarray<const double, nb::c_contig, nb::device::cpu>>;

Arrays from_numpy(const NumpyInputs& inputs) {
  Arrays arrays;
  for (const auto& [name, input] : inputs) {
    arrays[name] = {{input.shape_ptr(), input.shape_ptr() + input.ndim()},
                    {input.data(), input.data() + input.size()}};
  }
  return arrays;
}

nb::dict to_numpy(const Arrays& arrays) {
  nb::dict result;
  for (const auto& [name, array] : arrays) {
    const nb::ndarray<nb::numpy, const double> view(array.data.data(), array.shape.size(),
                                                    array.shape.data());
    result[nb::cast(name)] = nb::cast(view, nb::rv_policy::copy);
  }
  return result;
}

void bind_programs(nb::module_& module) {
  const nb::call_guard<nb::gil_scoped_release> without_gil;
  nb::class_<Port>(module, "Port").def_ro("name", &Port::name).def_ro("shape", &Port::shape);
  nb::class_<Program>(module, "Program")
      .def(nb::init<const std::string&>(), without_gil)
      .def("inputs", &Program::inputs)
      .def("outputs", &Program::outputs)
      .def("labels", &Program::labels)
      .def("class_values", &Program::class_values)
      .def("column_names", &Program::column_names)
      .def("categories", &Program::categories)
      .def("tokenizer",
           [](const Program& program) {
             return nb::bytes(program.tokenizer().data(), program.tokenizer().size());
           })
      .def("digest", &Program::digest)
      .def("cost_json", &Program::cost_json, without_gil)
      .def("read_inputs", [](const Program& program, const std::vector<std::string>& paths) {
        return to_numpy(interruptibly([&](const std::stop_token&) { return program.read_inputs(paths); }));
      });
  nb::class_<Model, Program>(module, "Model")
      .def(nb::init<const std::string&>(), without_gil)
      .def("simulate", [](const Model& model, const NumpyInputs& inputs) {
        const Arrays arrays = from_numpy(inputs);
        return to_numpy(
            interruptibly([&](const std::stop_token& stop) { return model.simulate(arrays, stop); }));
      });
}

void bind_client(nb::module_& module) {
  nb::class_<ClientOptions>(module, "ClientOptions")
      .def(nb::init<>())
      .def_rw("tls", &ClientOptions::tls)
      .def_rw("pins", &ClientOptions::pins)
      .def_rw("ca", &ClientOptions::ca)
      .def_rw("crls", &ClientOptions::crls)
      .def_rw("server_name", &ClientOptions::server_name)
      .def_rw("cert", &ClientOptions::cert)
      .def_rw("key", &ClientOptions::key)
      .def_rw("insecure", &ClientOptions::insecure)
      .def_rw("digest", &ClientOptions::digest)
      .def_rw("store", &ClientOptions::store)
      .def_rw("stored_only", &ClientOptions::stored_only)
      .def_rw("wait_seconds", &ClientOptions::wait_seconds)
      .def_rw("timeout_seconds", &ClientOptions::timeout_seconds)
      .def_rw("retries", &ClientOptions::retries)
      .def_rw("threads", &ClientOptions::threads)
      .def_rw("batch", &ClientOptions::batch);
  nb::class_<Client>(module, "Client")
      .def(nb::init<const std::string&, const ClientOptions&>())
      .def("program",
           [](Client& client) {
             return interruptibly([&](const std::stop_token& stop) { return client.program(stop); });
           })
      .def("run",
           [](Client& client, const NumpyInputs& inputs) {
             const Arrays arrays = from_numpy(inputs);
             return to_numpy(
                 interruptibly([&](const std::stop_token& stop) { return client.run(arrays, stop); }));
           })
      .def("prepare",
           [](Client& client, std::size_t count) {
             return interruptibly([&](const std::stop_token& stop) { return client.prepare(count, stop); });
           })
      .def("stats_json", [](Client& client) {
        return interruptibly([&](const std::stop_token& stop) { return client.stats_json(stop); });
      });
}

void bind_server(nb::module_& module) {
  nb::class_<ServerOptions>(module, "ServerOptions")
      .def(nb::init<>())
      .def_rw("listen", &ServerOptions::listen)
      .def_rw("cert", &ServerOptions::cert)
      .def_rw("key", &ServerOptions::key)
      .def_rw("crls", &ServerOptions::crls)
      .def_rw("client_ca", &ServerOptions::client_ca)
      .def_rw("insecure", &ServerOptions::insecure)
      .def_rw("store", &ServerOptions::store)
      .def_rw("threads", &ServerOptions::threads)
      .def_rw("max_clients", &ServerOptions::max_clients)
      .def_rw("log", &ServerOptions::log);
  nb::class_<Server>(module, "Server")
      .def(nb::init<const Model&, const ServerOptions&>(), nb::call_guard<nb::gil_scoped_release>())
      .def("address", &Server::address)
      .def("metrics", &Server::metrics)
      .def("reload", &Server::reload, nb::call_guard<nb::gil_scoped_release>())
      .def("stop",
           [](Server& server) { interruptibly([&](const std::stop_token& stop) { server.stop(stop); }); })
      .def("wait", [](const Server& server) {
        interruptibly([&](const std::stop_token& stop) { server.wait(stop); });
      });
}

void translate_error(const std::exception_ptr& thrown, void* errors_module) {
  const nb::handle errors(static_cast<PyObject*>(errors_module));
  try {
    std::rethrow_exception(thrown);
  } catch (const Unanswered& error) {
    const nb::object raised = errors.attr("Unanswered")(error.what(), to_numpy(error.outputs),
                                                        error.overflowed, error.out_of_range);
    PyErr_SetObject(raised.type().ptr(), raised.ptr());
  } catch (const std::runtime_error& error) {
    PyErr_SetString(errors.attr("Error").ptr(), error.what());
  }
}

}  // namespace
}  // namespace copriv

NB_MODULE(_core, module) {
  nb::set_leak_warnings(false);  // a server may rightly live until the interpreter ends
  nb::object errors = nb::module_::import_("copriv._errors");
  nb::register_exception_translator(copriv::translate_error, errors.release().ptr());
  module.attr("__version__") = COPRIV_VERSION;
  module.def("disable_core_dumps", copriv::disable_core_dumps,
             "Keep this process's memory out of core dumps, and away from debuggers of the same user.");
  copriv::bind_programs(module);
  copriv::bind_client(module);
  copriv::bind_server(module);
}
