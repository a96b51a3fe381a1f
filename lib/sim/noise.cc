#include "sim/noise.h"

#include "dsp/simd/noise_pool.h"

#include <algorithm>

namespace uwb {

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
