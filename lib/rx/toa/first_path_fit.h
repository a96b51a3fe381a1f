#pragma once

#include "rx/toa/first_path_window.h"

namespace uwb::first_path {

// Super-resolution: the earliest of the discrete paths that fit a window by least squares, as a
// fractional tap. Paths are added one by one, and all are moved by Gauss-Newton steps after each,
// until what is left looks like noise.
double earliest_fitted_path(const Window& window, const PulseModel& pulse);

// Whether two paths, near these fractional taps, leave nothing but noise round the first peak.
bool two_paths_suffice(const Window& window, const PulseModel& pulse, double first, double second);

} // namespace uwb::first_path
