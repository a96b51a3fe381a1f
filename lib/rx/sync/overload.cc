#include "rx/sync/overload.h"

#include "rx/confirm/lobes.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>

namespace uwb {
namespace {

constexpr int least_on_rail = 4;
// Pulses that only just reach the last code of a converter fill it up to 3 times as much as the
// one before it.
constexpr int least_pile = 4;
// Pulses that span so few of a converter's steps share a few codes. By chance, the top one may then
// get this many more.
constexpr float coarse_steps = 32;
constexpr int chance_pile = 6;

// Noise leaves so many of the largest values within this share of its RMS less than once in a
// million times, whatever the signal.
constexpr int top_values = 16;
constexpr float squeezed_spread = 0.12f;
// Shares of the largest value: how close those must be, and where a value counts as saturated.
constexpr float widest_spread = 0.03f, near_rail = 0.9f;
// Of that value too. With less noise, equal pulses and a receiver's own errors look the same.
constexpr float least_squeezed_noise = 0.03f;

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

template <typename Value>
float least_step(Span<const Value> values)
{
    float least = INFINITY;
    for (size_t i = 2; i < values.size(); ++i)
        if (values[i] != values[i - 2])
            least = std::min(least, std::abs(float(values[i]) - float(values[i - 2])));
    return least;
}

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
    if (on_rail <= least_pile * on_next + chance_pile && rail < coarse_steps * least_step(values))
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

// The RMS of noise that would make the lowest quarter of the values as large as they are.
template <typename Value>
float noise_at_most(Span<const Value> values)
{
    constexpr size_t stride = 13;
    constexpr float quartile_sigmas = 0.32f;
    std::vector<float> sizes;
    for (size_t i = 0; i < values.size(); i += stride)
        sizes.push_back(std::abs(float(values[i])));
    const auto quartile = sizes.begin() + sizes.size() / 4;
    std::nth_element(sizes.begin(), quartile, sizes.end());
    return *quartile / quartile_sigmas;
}

// `squares` are those of I and Q, or of the envelope. The noise is in the values' own unit.
template <typename Value>
Saturation squeezed(Span<const Value> values, const Floats& squares)
{
    const float top = kernels().summarise(squares.data(), int(squares.size())).largest;
    const auto count_over = [&](float share) {
        int count = 0;
        for (const float square : squares)
            count += square >= share * share * top;
        return count;
    };
    if (!(top > 0 && std::isfinite(top)) || count_over(1 - widest_spread) < top_values)
        return {};
    const float peak = std::sqrt(top), noise = noise_at_most(values);
    if (count_over(std::max(1 - squeezed_spread * noise / peak, 0.0f)) < top_values)
        return {};
    // Coarse steps make values equal too, so the spread reaches at least to the next step.
    std::vector<float> largest;
    std::copy_if(squares.begin(), squares.end(), std::back_inserter(largest),
                 [top](float square) { return square >= (1 - 2 * widest_spread) * top; });
    std::sort(largest.begin(), largest.end(), std::greater());
    const auto last = std::find_if(largest.begin() + top_values - 1, largest.end(),
                                   [top](float square) { return square < top; });
    if (last == largest.end())
        return {};
    const float least_noise = (peak - std::sqrt(*last)) / squeezed_spread;
    if (least_noise > noise)
        return {};
    return {double(count_over(near_rail)) / double(values.size()),
            std::max(least_noise, least_squeezed_noise * peak)};
}

template <typename Value>
Saturation saturation_of(const void* data, int64_t skipped, int64_t count)
{
    const Span<const Value> values(static_cast<const Value*>(data) + 2 * skipped,
                                   2 * size_t(count));
    // Nearly always the largest magnitude comes once, and then there is no rail.
    int32_t top = 0;
    for (const Value value : values)
        top = std::max(top, rank_of(value));
    int on_top = 0;
    for (const Value value : values)
        on_top += rank_of(value) == top;
    if (on_top >= least_on_rail && top != 0)
        if (const int on_rails = count_on_rail(values, 1) + count_on_rail(values, -1))
            return {double(on_rails) / double(values.size())};

    Floats parts(values.size()), envelope(count);
    std::transform(values.begin(), values.end(), parts.begin(),
                   [](Value value) { return float(value) * float(value); });
    for (int64_t i = 0; i < count; ++i)
        envelope[i] = parts[2 * i] + parts[2 * i + 1];
    Saturation found = squeezed(values, parts);
    if (found.share == 0)
        found = squeezed(values, envelope);
    if constexpr (std::is_integral_v<Value>)
        found.least_noise /= -double(std::numeric_limits<Value>::min());
    return found;
}

} // namespace

Saturation find_saturation(const SampleView& view, int64_t first, int64_t end)
{
    first = std::max(first, view.begin);
    const int64_t count = std::min(end, view.end) - first;
    if (count <= 0)
        return {};
    const auto find = view.format == SampleFormat::cf32   ? saturation_of<float>
                      : view.format == SampleFormat::sc16 ? saturation_of<int16_t>
                                                          : saturation_of<int8_t>;
    return find(view.data, first - view.begin, count);
}

void note_overload(const PhyMode& mode, const ChannelState& channel, const Saturation& saturation,
                   bool is_sync, Doubts& doubts)
{
    const double taps_per_pulse = mode.pulse_s() * mode.default_sample_rate_hz();
    // In I or Q of one sample, before SYNC's pulses were added. An energy's noise goes with its
    // square.
    const double pulses = double(channel.sync_symbols) * mode.pulses_per_symbol();
    const double noise_power = (channel.energy ? std::sqrt(channel.noise_power * pulses / 2)
                                               : channel.noise_power * pulses) *
                               taps_per_pulse / 2;
    if (std::sqrt(noise_power) < saturation.least_noise)
        return;
    const double share = is_sync ? saturation.share : 0;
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
    doubts.warn(saturation.least_noise > 0
                    ? "overload: the receiver saturates, so lower its gain"
                    : "overload: the samples are clipped, so lower the receiver's gain",
                sigma * mode.pulse_s());
    // Under soft saturation, the earliest sidelobe seldom passes for the first path.
    if ((lead > worst_timed_lead && saturation.least_noise == 0) || share > worst_timed_share)
        doubts.untimed = "overload";
}

} // namespace uwb
