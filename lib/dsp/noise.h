// White Gaussian noise for the simulated air, at a fifth of the cost of Box and Muller's transform.
//
// Each real part is the sum of two draws from a pool of the normal distribution's quantiles, under
// a random sign of its own. The signs make the noise exactly white and circular, whatever the pool
// holds. The sum smooths the pool's steps, and carries its tails to 5.2 standard deviations.
// A row of samples shares its two places in the pool, so that it takes only two loads.
#pragma once

#include "dsp/kernels.h"

namespace uwb {

constexpr int row_parts = 2 * row_samples;
// One hash gives a row its places, and one gives a column its signs.
constexpr int noise_tile_rows = row_parts, noise_tile_samples = noise_tile_rows * row_samples;
constexpr uint32_t noise_pool_size = 4096;

// In a fixed random order, with a variance of 1/4. The first row is repeated at the end.
const float* noise_pool();

// A bijection on 32 bits in which every input bit flips every output bit half of the time.
constexpr uint32_t mix(uint32_t x)
{
    x = (x ^ (x >> 16)) * 0x7feb352d;
    x = (x ^ (x >> 15)) * 0x846ca68b;
    return x ^ (x >> 16);
}

// The noise depends on nothing but the key and on first + i, which must not wrap.
void make_noise(uint64_t key, uint32_t first, float rms, Sample* out, int n);

} // namespace uwb
