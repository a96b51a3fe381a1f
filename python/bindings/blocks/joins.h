#pragma once

#include <pybind11/pybind11.h>

namespace uwb::bindings {

// Python makes a thread state, and maps memory for it, at every call from one of GNU Radio's
// threads, unless the thread holds on to one. This one will, until it ends.
void keep_thread_state();

void bind_joins(pybind11::module_& module);

} // namespace uwb::bindings
