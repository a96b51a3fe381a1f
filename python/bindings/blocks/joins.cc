// Lets Python blocks take part in the joins of blocks/ports.h.
#include "joins.h"

#include "conversion.h"

#include "blocks/ports.h"

#include <gnuradio/uwb_ranging/stage.h>

#include <boost/thread/thread.hpp>

namespace uwb::bindings {
namespace {

using namespace gr::uwb_ranging;
using namespace pybind11::literals;

gr::basic_block_sptr block_of(const py::object& block)
{
    return block.attr("to_basic_block")().cast<gr::basic_block_sptr>();
}

Inlet python_inlet(const py::object& block, const std::string& port, const std::string& method)
{
    // Python's collector cannot see a reference that C++ holds, so this one must be weak.
    const auto weak = shared_across_threads<py::object>(py::weakref(block));
    const auto take = [weak, method](Message& message) {
        const py::gil_scoped_acquire gil;
        keep_thread_state();
        if (const py::object alive = (*weak)(); !alive.is_none())
            alive.attr(method.c_str())(dict_of(message));
    };
    return {block_of(block), pmt::mp(port), take};
}

} // namespace

void keep_thread_state()
{
    struct Kept {
        Kept() { py::gil_scoped_acquire().inc_ref(); }
        ~Kept()
        {
            // Python has already dropped the state of a thread that it started itself.
            if (Py_IsInitialized() && PyGILState_GetThisThreadState())
                py::gil_scoped_acquire().dec_ref();
        }
    };
    thread_local const Kept kept;
}

void bind_joins(py::module_& module)
{
    py::class_<Inlet>(module, "Inlet")
        .def(py::init(&python_inlet), "block"_a, "port"_a, "method"_a);
    py::class_<Outlet>(module, "Outlet")
        .def(py::init([](const py::object& block, const std::string& port) {
                 return Outlet(*block_of(block), pmt::mp(port), false);
             }),
             "block"_a, "port"_a)
        .def("join", &Outlet::join, "inlet"_a)
        .def(
            "send",
            [](const Outlet& outlet, const py::dict& fields) {
                Message message = or_value_error([&] { return message_of(fields); });
                const py::gil_scoped_release released;
                // The exception by which GNU Radio stops a thread would get lost in Python.
                const boost::this_thread::disable_interruption unbroken;
                outlet.send(message);
            },
            "fields"_a);
    module.def("inlet_of", [](stage& block) { return dynamic_cast<HasInlet&>(block).inlet(); });
    module.def(
        "outlet_of", [](stage& block) { return &dynamic_cast<HasOutlet&>(block).outlet(); },
        py::return_value_policy::reference_internal);
    module.def("keep_thread_state", &keep_thread_state);
    module.def("drain_before_finishing", [](const py::object& block) {
        drain_before_finishing(dynamic_cast<gr::block&>(*block_of(block)));
    });
}

} // namespace uwb::bindings
