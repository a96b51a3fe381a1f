#pragma once

#include "rx/toa/first_path_window.h"

namespace uwb::first_path {

// Super-resolution: the earliest of the discrete paths that fit a window by least squares, as a
// fractional tap. Paths are added one by one, and all are moved by Gauss-Newton steps after each,
// until what is left looks like noise.
double earliest_fitted_path(const Window& window, const PulseModel& pulse);

} // namespace uwb::first_path
