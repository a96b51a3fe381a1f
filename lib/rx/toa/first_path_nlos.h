#pragma once

#include "rx/toa/cir_statistics.h"

namespace uwb::first_path {

// The probability that the direct path, at this fractional tap, is obstructed.
double nlos_probability(const CirStatistics& statistics, double index);

} // namespace uwb::first_path
