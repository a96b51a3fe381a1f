#pragma once

#include "dsp/instant.h"
#include "phy/require.h"

#include <utility>

namespace uwb::bindings {

// Python's timebase.Time.
using Time = std::pair<int64_t, double>;

inline Time to_python(Instant time) { return {time.whole, time.fraction}; }

inline Instant to_instant(Time time) { return checked_instant(time.first, time.second); }

} // namespace uwb::bindings
