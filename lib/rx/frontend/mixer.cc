#include "rx/frontend/mixer.h"

#include "phy/require.h"

namespace uwb {

double largest_tuning_offset_hz(const PhyMode& mode, double sample_rate_hz)
{
    return sample_rate_hz / 2 - 0.4 * mode.bandwidth_hz();
}

Mixer::Mixer(const PhyMode& mode, double sample_rate_hz, double tuned_frequency_hz)
{
    if (tuned_frequency_hz == 0)
        return;
    const double offset_hz = mode.frequency_hz() - tuned_frequency_hz,
                 largest_hz = largest_tuning_offset_hz(mode, sample_rate_hz);
    require(std::abs(offset_hz) <= largest_hz, "a tuned frequency of ", tuned_frequency_hz / 1e6,
            " MHz is too far from the carrier at ", mode.frequency_hz() / 1e6, " MHz: at ",
            sample_rate_hz / 1e6, " MS/s it must lie within ", largest_hz / 1e6, " MHz");
    d_turns_per_sample = offset_hz / sample_rate_hz;
}

SampleView Mixer::centre(const SampleView& view, int64_t first, int64_t n)
{
    if (!is_needed())
        return view;
    d_centred.resize(std::max(d_centred.size(), size_t(n)));
    // With its rounding error, the product keeps its fraction through days of samples.
    const double turns = d_turns_per_sample * double(first),
                 rounding = std::fma(d_turns_per_sample, double(first), -turns);
    const double phase_rad = 2 * M_PI * (turns - std::floor(turns) + rounding);
    const Run all{0, int(n)};
    read_rotated(view, first, {Sample(std::polar(1.0, -phase_rad)), -2 * M_PI * d_turns_per_sample},
                 d_centred.data(), int(n), {&all, 1});
    return {d_centred.data(), SampleFormat::cf32, first, first + n};
}

} // namespace uwb
