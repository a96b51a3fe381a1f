#pragma once

#include <gnuradio/uwb_ranging/span.h>

namespace uwb {

template <typename T>
using Span = gr::uwb_ranging::span<T>;

} // namespace uwb
