#include "rx/toa/learnt_pulse.h"

#include "phy/pulse.h"
#include "phy/require.h"
#include "rx/toa/first_path_pulses.h"

#include <algorithm>
#include <cmath>

namespace uwb {
namespace {

// Where a pulse would need more, there is nothing but noise to lift.
constexpr double largest_gain = 5;
// Further out, the reference is under a twentieth of its peak, and a learnt pulse is mostly noise.
constexpr double last_clear_frequency = 0.675;
// A radio's filter falls within this much before its end, which is 50 MHz for a 2 ns pulse.
constexpr double skirt = 0.1;

} // namespace

double reference_spectrum(double f)
{
    return std::pow(first_path::root_raised_cosine(std::abs(f)), 2);
}

LearntPulse::LearntPulse(std::vector<std::complex<float>> given_taps,
                         std::vector<float> given_spread, double given_taps_per_pulse,
                         std::optional<double> given_sample_rate_hz)
    : taps(std::move(given_taps)), spread(std::move(given_spread)),
      taps_per_pulse(given_taps_per_pulse), sample_rate_hz(given_sample_rate_hz)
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
    require(!sample_rate_hz || *sample_rate_hz > 0,
            "a learnt pulse's sample rate must be positive");
    d_lower_cut = cut_towards(-1);
    d_upper_cut = cut_towards(1);
}

std::optional<LearntPulse::Cut> LearntPulse::cut_towards(double sign) const
{
    const auto level = [&](double f) {
        return std::abs(spectrum(sign * f)) / reference_spectrum(f);
    };
    constexpr double step = 1.0 / 256;
    double end = last_clear_frequency;
    while (end > skirt && level(end) < 1 / largest_gain)
        end -= step;
    if (end == last_clear_frequency)
        return std::nullopt;
    return Cut{end - skirt, std::max(level(end - skirt), 1 / largest_gain), end + skirt / 2};
}

// The skirt of a radio's filter must not be lifted. A wider radio, or the same one at a higher
// rate, has no skirt there, and the lift would ring for metres ahead of each path. So the filter
// falls as the skirt does, and every radio's response gets the band that the pulse was learnt in.
std::complex<double> LearntPulse::equalising_gain(double frequency) const
{
    const auto& cut = frequency < 0 ? d_lower_cut : d_upper_cut;
    if (std::abs(frequency) >= std::min(pulse_band_edge, cut ? cut->end : pulse_band_edge))
        return 0;
    const double least = cut && std::abs(frequency) > cut->knee ? cut->level : 1 / largest_gain;
    const double wanted = reference_spectrum(frequency);
    const auto given = spectrum(frequency);
    return wanted * std::conj(given) /
           std::max({std::norm(given), std::pow(wanted * least, 2), 1e-12});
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
