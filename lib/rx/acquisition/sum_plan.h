#pragma once

#include "dsp/simd/screen_kernels.h"
#include "phy/tables.h"

namespace uwb {

// Correlation with a code that has no faster form, in about half of the direct sum's additions.
SumPlan sum_plan_for(const Chips& code);

} // namespace uwb
