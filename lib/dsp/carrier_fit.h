#pragma once

#include "dsp/kernels.h"
#include "phy/span.h"

namespace uwb {

// The stretch of a window's symbols that holds a steady carrier, and that carrier's turn.
struct CarrierRun {
    int first;
    int end;
    double turn_rad;
};

// `values` has one correlation per symbol. The turn is searched within +-range_rad.
CarrierRun fit_carrier_run(Span<const Sample> values, double range_rad);

} // namespace uwb
