#pragma once

#include "arrays.h"
#include "blocks/keys.h"

namespace uwb::bindings {

py::dict dict_of(const gr::uwb_ranging::message& keys);
gr::uwb_ranging::message message_of(const py::dict& fields);

// PMT's own errors would reach Python as other types than ValueError.
template <typename Convert>
auto or_value_error(const Convert& convert)
{
    try {
        return convert();
    } catch (const std::exception& error) {
        throw py::value_error(error.what());
    }
}

} // namespace uwb::bindings
