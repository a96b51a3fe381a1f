#pragma once

#include "dsp/simd/kernels.h"
#include "phy/span.h"

namespace uwb {

// The stretch of a window's symbols that holds a steady carrier, and that carrier's turn.
struct CarrierRun {
    int first;
    int end;
    double turn_rad;

    int length() const { return end - first; }
};

// `values` has one correlation for each symbol of whole blocks. The turn is searched within
// +-range_rad.
CarrierRun fit_carrier_run(Span<const Sample> values, double range_rad);

} // namespace uwb
