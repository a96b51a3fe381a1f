// White Gaussian noise for the simulated air. dsp/simd/noise_pool.h gives the method.
#pragma once

#include "dsp/simd/kernels.h"

namespace uwb {

// The noise depends on nothing but the key and on first + i, which must not wrap.
void make_noise(uint64_t key, uint32_t first, float rms, Sample* out, int n);

} // namespace uwb
