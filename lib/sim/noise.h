// White Gaussian noise for the simulated air. dsp/simd/noise_pool.h gives the method.
#pragma once

#include "dsp/simd/kernels.h"

namespace uwb {

// Steele, Lea and Flood's SplitMix64 finaliser.
inline uint64_t scramble(uint64_t x)
{
    x += 0x9e3779b97f4a7c15;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
}

inline uint64_t node_key(uint64_t seed, int node) { return scramble(scramble(seed) + node); }

// The noise depends on nothing but the key and on first + i, which must not wrap.
void make_noise(uint64_t key, uint32_t first, float rms, Sample* out, int n);

} // namespace uwb
