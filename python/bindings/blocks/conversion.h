#pragma once

#include "arrays.h"
#include "blocks/message.h"

namespace uwb::bindings {

py::dict dict_of(const gr::uwb_ranging::Message& message);
gr::uwb_ranging::Message message_of(const py::dict& fields);

} // namespace uwb::bindings
