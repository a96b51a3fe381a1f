#include "dsp/noise.h"

#include "dsp/aligned.h"

#include <algorithm>
#include <cmath>

namespace uwb {
namespace {

Floats make_pool()
{
    Floats pool;
    double quantile = 0, squares = 0;
    for (uint32_t i = 0; i < noise_pool_size / 2; ++i) {
        // Newton's method, from the quantile before.
        const double share = (i + 0.5) / (noise_pool_size / 2);
        for (int round = 0; round < 6; ++round)
            quantile += (share - std::erf(quantile)) * std::exp(quantile * quantile) / M_2_SQRTPI;
        pool.insert(pool.end(), {float(quantile), float(-quantile)});
        squares += 2 * quantile * quantile;
    }
    for (float& value : pool)
        value *= float(std::sqrt(noise_pool_size / squares) / 2);
    // std::shuffle's order differs from one library to another.
    for (uint32_t i = noise_pool_size - 1; i > 0; --i)
        std::swap(pool[i], pool[mix(i) % (i + 1)]);
    pool.resize(noise_pool_size + row_parts);
    std::copy_n(pool.begin(), row_parts, pool.begin() + noise_pool_size);
    return pool;
}

} // namespace

const float* noise_pool()
{
    static const Floats pool = make_pool();
    return pool.data();
}

void make_noise(uint64_t key, uint32_t first, float rms, Sample* out, int n)
{
    while (n > 0) {
        const uint32_t tile = first / noise_tile_samples;
        const int skipped = int(first % noise_tile_samples);
        int count = skipped ? 0 : n - n % noise_tile_samples;
        if (count) {
            kernels().noise(key, tile, rms, out, count / noise_tile_samples);
        } else {
            Sample whole[noise_tile_samples];
            kernels().noise(key, tile, rms, whole, 1);
            count = std::min(n, noise_tile_samples - skipped);
            std::copy_n(whole + skipped, count, out);
        }
        first += count;
        out += count;
        n -= count;
    }
}

} // namespace uwb
