// An obstacle weakens the direct path against the echoes that go round it. So the odds of an
// obstruction are a power law of the first path's share of the energy: a logistic regression on
// that share's logarithm, with both classes weighted equally.
//
// In real rooms that share depends on how long the room rings, and an excerpt lacks the end. So a
// chip's response is judged by its onset alone: how late its power comes, and how far the
// first path lies under the strongest there.

#include "rx/toa/first_path_nlos.h"

#include <algorithm>
#include <cmath>

namespace uwb::first_path {
namespace {

constexpr double least_share = 0.01;
constexpr double pulses_before = 2, pulses_after = 80;
constexpr double rival_share = 0.25, farthest_share = 0.95;
constexpr double onset_pulses = 10;

double first_path_share(const CirStatistics& statistics, double index)
{
    const double lobe_end = index + statistics.taps_per_pulse();
    const long first = long(std::floor(index)) - statistics.taps(pulses_before);
    const long count = std::min(statistics.taps(pulses_before + pulses_after), statistics.size());
    double lobe = 0, total = 0;
    for (long i = first; i < first + count; ++i) {
        if (statistics.power(i) <= 4 * statistics.noise())
            continue;
        lobe += statistics.power(i) * std::clamp(lobe_end - double(i) + 0.5, 0.0, 1.0);
        total += statistics.power(i);
    }
    // Further behind, only what rivals the first path counts. The rest tells of the room alone.
    const double rival = std::max(rival_share * lobe / statistics.taps_per_pulse(),
                                  sure_path_over_noise * statistics.noise());
    const long end = statistics.is_circular() ? first + long(statistics.size() * farthest_share)
                                              : statistics.size();
    for (long i = first + count; i < end; ++i)
        total += statistics.power(i) > rival ? statistics.power(i) : 0;
    return total > 0 ? lobe / total : 0;
}

// The mean delay of the power that arrives soon after the first path, in pulse durations.
double onset_delay(const CirStatistics& statistics, double index)
{
    double moment = 0, total = 0;
    for (long k = -statistics.taps(1); k <= statistics.taps(onset_pulses); ++k) {
        const long i = std::lround(index) + k;
        const double power = std::max(statistics.power(i) - statistics.noise(), 0.0);
        moment += power * (double(i) - index);
        total += power;
    }
    return moment > 0 ? moment / total / statistics.taps_per_pulse() : 0;
}

// The largest power soon after the first path, over that of the path itself.
double onset_rise(const CirStatistics& statistics, double index)
{
    double first = statistics.floor(), top = 0;
    for (long k = -statistics.taps(0.5); k <= statistics.taps(onset_pulses); ++k) {
        top = std::max(top, statistics.power(std::lround(index) + k));
        if (k <= statistics.taps(1))
            first = std::max(first, top);
    }
    return top > first ? top / first : 1;
}

} // namespace

double nlos_probability(const CirStatistics& statistics, double index)
{
    const ToaProfile& profile = statistics.profile();
    if (statistics.own_receiver()) {
        const double share = least_share + first_path_share(statistics, index);
        return 1 / (1 + std::pow(share / profile.nlos_even_share, profile.nlos_exponent));
    }
    const double odds = profile.chip_nlos_odds *
                        std::pow(1 + onset_delay(statistics, index), profile.chip_nlos_by_onset) *
                        std::pow(onset_rise(statistics, index), profile.chip_nlos_by_strongest);
    return odds / (1 + odds);
}

} // namespace uwb::first_path

double uwb::nlos_with_later_paths(double probability, double later_energy_ratio)
{
    const double more = std::pow(1 + later_energy_ratio, ToaProfile{}.nlos_exponent);
    return probability * more / (probability * more + 1 - probability);
}
