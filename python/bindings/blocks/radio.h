#pragma once

#include "arrays.h"

namespace uwb::bindings {

// After the stages, on which the radio blocks stand.
void bind_radios(py::module_& module);

} // namespace uwb::bindings
