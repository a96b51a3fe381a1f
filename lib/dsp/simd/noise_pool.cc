#include "dsp/simd/noise_pool.h"

#include "dsp/aligned.h"

#include <algorithm>
#include <cmath>

namespace uwb {
namespace {

// A sunflower: each sample has the mean power of one of equally likely rings, and lies a golden
// angle from the one before.
Samples make_pool()
{
    constexpr double size = noise_pool_samples, golden_rad = 2.399963229728653;
    // The integral of the power over the rings from the outermost to this share of them.
    const auto power_to = [](double share) {
        return share > 0 ? share * (1 - std::log(share)) : 0;
    };
    Samples pool;
    double real_power = 0;
    for (int i = 0; i < size; ++i) {
        const double power = size * (power_to((i + 1) / size) - power_to(i / size));
        pool.emplace_back(std::polar(std::sqrt(power), i * golden_rad));
        real_power += std::pow(pool.back().real(), 2) / size;
    }
    for (Sample& x : pool)
        x = {float(x.real() / std::sqrt(4 * real_power)),
             float(x.imag() / std::sqrt(4 * (1 - real_power)))};
    // std::shuffle's order differs from one library to another.
    for (uint32_t i = noise_pool_samples - 1; i > 0; --i)
        std::swap(pool[i], pool[mix(i) % (i + 1)]);
    pool.resize(noise_pool_samples + row_samples);
    std::copy_n(pool.begin(), row_samples, pool.begin() + noise_pool_samples);
    return pool;
}

} // namespace

const float* noise_pool()
{
    static const Samples pool = make_pool();
    return reinterpret_cast<const float*>(pool.data());
}

} // namespace uwb
