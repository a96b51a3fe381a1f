#include <pybind11/pybind11.h>

namespace uwb::bindings {
void bind_phy(pybind11::module_& module);
void bind_toa_profile(pybind11::module_& module);
void bind_first_path(pybind11::module_& module);
void bind_channel(pybind11::module_& module);
void bind_receiver(pybind11::module_& module);
void bind_medium(pybind11::module_& module);
} // namespace uwb::bindings

PYBIND11_MODULE(_core, module)
{
    uwb::bindings::bind_phy(module);
    uwb::bindings::bind_toa_profile(module);
    uwb::bindings::bind_first_path(module);
    uwb::bindings::bind_channel(module);
    uwb::bindings::bind_receiver(module);
    uwb::bindings::bind_medium(module);
}
