#include "rx/toa/learnt_pulse.h"

#include "phy/require.h"

#include <algorithm>
#include <cmath>

namespace uwb {

LearntPulse::LearntPulse(std::vector<std::complex<float>> given_taps,
                         std::vector<float> given_spread, double given_taps_per_pulse)
    : taps(std::move(given_taps)), spread(std::move(given_spread)),
      taps_per_pulse(given_taps_per_pulse)
{
    require(taps.size() % 2 == 1 && taps.size() >= 3 && taps.size() <= max_taps,
            "a learnt pulse must have an odd number of taps, from 3 to ", max_taps);
    require(spread.size() == taps.size(), "a learnt pulse needs one spread for each tap");
    require(taps_per_pulse >= 1.5 && taps_per_pulse <= 32,
            "a learnt pulse must have from 1.5 to 32 taps in a pulse duration");
    const std::complex<float> middle = taps[taps.size() / 2];
    for (auto& tap : taps) {
        tap = std::complex<double>(tap) / std::complex<double>(middle);
        require(std::abs(tap) < 1.5, "a learnt pulse must be finite, and peak at its middle tap");
    }
    require(std::all_of(spread.begin(), spread.end(), [](float x) { return x >= 0 && x <= 1; }),
            "a learnt pulse's spread must be from 0 to 1");
}

std::complex<double> LearntPulse::spectrum(double frequency) const
{
    const auto turn = std::polar(1.0, 2 * M_PI * frequency / taps_per_pulse);
    std::complex<double> sum = 0;
    for (const auto tap : taps)
        sum = sum * turn + std::complex<double>(tap);
    return sum * std::polar(1 / taps_per_pulse, -2 * M_PI * frequency * reach());
}

double LearntPulse::spread_at(double time) const
{
    const auto tap = std::lround((time + reach()) * taps_per_pulse);
    return tap >= 0 && tap < long(spread.size()) ? spread[tap] : 0;
}

} // namespace uwb
