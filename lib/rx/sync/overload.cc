#include "rx/sync/overload.h"

#include "rx/confirm/lobes.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace uwb {
namespace {

constexpr int least_on_rail = 4;
// Pulses that only just reach the last code of a converter fill it up to 3 times as much as the
// one before it.
constexpr int least_pile = 4;

// Clipped values for each pulse at the working rate. From here on, a pulse's peak is cut so far
// that its sidelobes pass for earlier paths. Below, it only loses its shape.
constexpr double heavy_clipping = 0.75;
// In pulse durations: the sigma at that point, how early such sidelobes can come, and how early
// they must be for the time to be withheld.
constexpr double reshaped_sigma = 0.1, sidelobe_reach = 8, worst_timed_lead = 4;
constexpr double lead_sigmas = 4, worst_timed_share = 0.5;

// In the order of the magnitudes. Integers, unlike floats, are compared in vectors.
int32_t rank_of(float value)
{
    int32_t bits;
    std::memcpy(&bits, &value, sizeof bits);
    return bits & INT32_MAX;
}
int32_t rank_of(int value) { return std::abs(value); }

// Of the values with this sign.
template <typename Value>
int count_on_rail(Span<const Value> values, float sign)
{
    float rail = 0, next = 0;
    int on_rail = 0, on_next = 0;
    for (const Value each : values) {
        const float value = sign * float(each);
        if (value > rail) {
            next = std::exchange(rail, value);
            on_next = std::exchange(on_rail, 0);
        } else if (value > next && value < rail) {
            next = value;
            on_next = 0;
        }
        on_rail += value == rail;
        on_next += value == next;
    }
    if (on_rail < least_on_rail || on_rail <= least_pile * on_next)
        return 0;

    // Without noise, pulses that fall on the samples are all alike, at their peaks and around
    // them. Where a rail is the cause, what it has not reached varies.
    float least = INFINITY, most = 0;
    for (size_t i = 2; i + 2 < values.size(); ++i) {
        if (sign * float(values[i]) != rail)
            continue;
        const float beside =
            std::abs(float(values[i - 2]) + float(values[i + 2])) + std::abs(float(values[i ^ 1]));
        least = std::min(least, beside);
        most = std::max(most, beside);
    }
    return most - least > 0.1f * rail ? on_rail : 0;
}

template <typename Value>
double share_on_rails(const void* data, int64_t skipped, int64_t count)
{
    const Span<const Value> values(static_cast<const Value*>(data) + 2 * skipped,
                                   2 * size_t(count));
    // Nearly always the largest magnitude comes once, and that settles it.
    int32_t top = 0;
    for (const Value value : values)
        top = std::max(top, rank_of(value));
    int on_top = 0;
    for (const Value value : values)
        on_top += rank_of(value) == top;
    if (on_top < least_on_rail || top == 0)
        return 0;
    return double(count_on_rail(values, 1) + count_on_rail(values, -1)) / double(values.size());
}

} // namespace

double clipped_share(const SampleView& view, int64_t first, int64_t end)
{
    first = std::max(first, view.begin);
    const int64_t count = std::min(end, view.end) - first;
    if (count <= 0)
        return 0;
    const auto share = view.format == SampleFormat::cf32   ? share_on_rails<float>
                       : view.format == SampleFormat::sc16 ? share_on_rails<int16_t>
                                                           : share_on_rails<int8_t>;
    return share(view.data, first - view.begin, count);
}

void note_overload(const PhyMode& mode, const ChannelState& channel, double share, Doubts& doubts)
{
    const double taps_per_pulse = mode.pulse_s() * mode.default_sample_rate_hz();
    const double clipping =
        share * double(channel.cir.size()) / mode.pulses_per_symbol() * 2 / taps_per_pulse;
    double lead = 0;
    if (clipping >= heavy_clipping) {
        const int strongest = strongest_path_tap(int(channel.cir.size()));
        for (const Lobe& lobe : find_lobes(channel, 0))
            if (const double pulses = (strongest - lobe.peak) / taps_per_pulse;
                pulses <= sidelobe_reach)
                lead = std::max(lead, pulses);
    }
    const double sigma = std::max(reshaped_sigma * std::clamp(clipping / heavy_clipping, 0.1, 1.0),
                                  lead / lead_sigmas);
    doubts.warn("overload: the samples are clipped, so lower the receiver's gain",
                sigma * mode.pulse_s());
    if (lead > worst_timed_lead || share > worst_timed_share)
        doubts.untimed = "overload";
}

} // namespace uwb
