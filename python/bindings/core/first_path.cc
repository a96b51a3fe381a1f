#include "arrays.h"

namespace uwb::bindings {

void bind_first_path(py::module_&) {}

} // namespace uwb::bindings
