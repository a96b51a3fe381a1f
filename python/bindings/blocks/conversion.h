#pragma once

#include "arrays.h"
#include "blocks/message.h"

namespace uwb::bindings {

py::dict dict_of(const gr::uwb_ranging::Message& message);
gr::uwb_ranging::Message message_of(const py::dict& fields);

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

// For a Python object that a block holds, since a block can be destroyed on any thread.
template <typename Object>
std::shared_ptr<Object> shared_across_threads(Object object)
{
    return {new Object(std::move(object)), [](Object* last) {
                const py::gil_scoped_acquire gil;
                delete last;
            }};
}

} // namespace uwb::bindings
