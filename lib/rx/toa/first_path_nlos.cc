// An obstacle weakens the direct path against the echoes that go round it. So the odds of an
// obstruction are a power law of the first path's share of the energy: a logistic regression on
// that share's logarithm, with both classes weighted equally.

#include "rx/toa/first_path_nlos.h"

#include <algorithm>
#include <cmath>

namespace uwb::first_path {
namespace {

constexpr double least_share = 0.01;
constexpr double pulses_before = 2, pulses_after = 80;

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
    return total > 0 ? lobe / total : 0;
}

} // namespace

double nlos_probability(const CirStatistics& statistics, double index)
{
    const ToaProfile& profile = statistics.profile();
    const bool is_own = statistics.own_receiver();
    const double even_share = is_own ? profile.nlos_even_share : profile.foreign_nlos_even_share;
    const double exponent = is_own ? profile.nlos_exponent : profile.foreign_nlos_exponent;
    const double share = least_share + first_path_share(statistics, index);
    return 1 / (1 + std::pow(share / even_share, exponent));
}

} // namespace uwb::first_path
