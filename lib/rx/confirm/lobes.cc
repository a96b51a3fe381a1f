#include "rx/confirm/lobes.h"

namespace uwb {
namespace {

// Powers. Both kinds lie a little under what the first-path methods take for a path.
constexpr float path_over_noise = 15, path_under_peak = 1.5e-4f;
constexpr float lobe_over_noise = 6, lobe_under_peak = 3e-5f;
constexpr double pulse_reach = 2; // pulse durations each way
constexpr double ringing_pulses = 8;
constexpr double strong_echoes = 0.1;

Floats powers_of(const ChannelState& channel)
{
    Floats power(channel.cir.size());
    std::transform(channel.cir.begin(), channel.cir.end(), power.begin(),
                   [](Sample x) { return std::norm(x); });
    for (size_t i = 0; channel.energy && i < power.size(); ++i)
        power[i] *= channel.cir[i].real() > 0;
    return power;
}

// Energy's noise has all its power in one dimension, where it reaches twice as far.
float noise_of(const ChannelState& channel)
{
    return float(channel.noise_power) * (channel.energy ? 2 : 1);
}

float least_path_power(const ChannelState& channel, float peak)
{
    return std::max(path_over_noise * noise_of(channel), path_under_peak * peak);
}

int strongest_of(const Floats& power)
{
    const float top = kernels().summarise(power.data(), int(power.size())).largest;
    return int(std::find(power.begin(), power.end() - 1, top) - power.begin());
}

double echo_share(const PhyMode& mode, const ChannelState& channel, const Floats& power,
                  int strongest)
{
    const int size = int(power.size());
    const double own_taps = pulse_reach * mode.pulse_s() * mode.default_sample_rate_hz();
    const float least = least_path_power(channel, power[strongest]);
    double all = 0, echoes = 0;
    for (int i = 0; i < size; ++i) {
        if (!(power[i] > least))
            continue;
        all += power[i];
        echoes += std::abs(i - strongest) > own_taps ? power[i] : 0;
    }
    return all > 0 ? echoes / all : 0;
}

} // namespace

double echo_share(const PhyMode& mode, const ChannelState& channel)
{
    const Floats power = powers_of(channel);
    return echo_share(mode, channel, power, strongest_of(power));
}

float noise_ceiling(const ChannelState& channel) { return lobe_over_noise * noise_of(channel); }

bool needs_confirming(const PhyMode& mode, const ChannelState& channel)
{
    const Floats power = powers_of(channel);
    const int size = int(power.size());
    const int strongest = strongest_of(power);
    // The strongest path may then be another sender's, and the frame have come by the rest.
    if (echo_share(mode, channel, power, strongest) > strong_echoes)
        return true;
    const float top = power[strongest], least = least_path_power(channel, top);
    const double taps_per_pulse = mode.pulse_s() * mode.default_sample_rate_hz();
    const int half_pulse = int(std::ceil(taps_per_pulse / 2));
    for (int i = 0; i < size; ++i) {
        if (!(power[i] > least))
            continue;
        const int lead = (strongest - i + size) % size;
        if (lead <= 2 * half_pulse || size - lead <= ringing_pulses * taps_per_pulse)
            continue;
        // A pulse's sidelobes, and the ringing of a narrow radio, are the same on both sides.
        float mirrored = 0;
        for (int k = -half_pulse; k <= half_pulse; ++k)
            mirrored = std::max(mirrored, power[(strongest + lead + k) % size]);
        const double ringing = 0.5 * taps_per_pulse / std::min(lead, size - lead);
        if (power[i] > least + std::min<double>(2 * mirrored, ringing * ringing * top))
            return true;
    }
    return false;
}

std::vector<Lobe> find_lobes(const ChannelState& channel, int least_gap)
{
    const Floats power = powers_of(channel);
    const int size = int(power.size());
    const float top = kernels().summarise(power.data(), size).largest;
    const float least = std::max(noise_ceiling(channel), lobe_under_peak * top);
    std::vector<Lobe> lobes;
    for (int i = 0; i < size; ++i) {
        if (!(power[i] > least))
            continue;
        const bool follows_dip = i >= 2 && power[i - 1] < std::min(power[i], power[i - 2]);
        if (lobes.empty() || i - lobes.back().end > least_gap || (follows_dip && !least_gap))
            lobes.push_back({i, i, i, 0, false});
        Lobe& lobe = lobes.back();
        if (power[i] > lobe.power)
            lobe = {lobe.first, i, i, power[i], power[i] > least_path_power(channel, top)};
        lobe.end = i + 1;
    }
    return lobes;
}

} // namespace uwb
