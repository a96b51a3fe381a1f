// White Gaussian noise for the simulated air, at a fraction of the cost of Box and Muller's
// transform.
//
// Two draws from a pool that covers the complex normal distribution evenly give two samples, their
// sum and their difference, and each real part gets a random sign of its own. The signs make the
// noise exactly white, whatever the pool holds. Adding smooths the pool's steps, and carries its
// tail to 16 times the mean power. Two rows of samples share their two places in the pool.
#pragma once

#include "dsp/simd/kernels.h"

namespace uwb {

constexpr int row_parts = 2 * row_samples;
// One hash gives two rows their places, and one gives a column its signs.
constexpr int noise_tile_rows = 32, noise_tile_samples = noise_tile_rows * row_samples;
constexpr int noise_tile_hashes = noise_tile_rows / 2 + row_parts;
constexpr uint32_t noise_pool_samples = 2048;

// Real and imaginary parts, each with a variance of 1/4, of samples in a fixed random order. The
// first row is repeated at the end.
const float* noise_pool();

// In parts. They differ, since a draw less itself is no noise.
constexpr std::pair<uint32_t, uint32_t> places_of(uint32_t hash)
{
    const uint32_t one = hash % noise_pool_samples,
                   apart = hash / uint32_t(0x100000000 / noise_pool_samples);
    return {2 * one, 2 * (one ^ (apart + !apart))};
}

// A bijection on 32 bits in which every input bit flips every output bit half of the time.
constexpr uint32_t mix(uint32_t x)
{
    x = (x ^ (x >> 16)) * 0x7feb352d;
    x = (x ^ (x >> 15)) * 0x846ca68b;
    return x ^ (x >> 16);
}

} // namespace uwb
