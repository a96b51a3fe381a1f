#pragma once

#include "rx/toa/cir_statistics.h"

namespace uwb::first_path {

// The error, in taps, that comes from paths ahead of `index` which the threshold may have hidden.
double hidden_path_sigma(const CirStatistics& statistics, double index);

} // namespace uwb::first_path
