// An obstacle weakens the direct path against the echoes that go round it. So the odds of an
// obstruction are a power law of the first path's share of the energy: a logistic regression on
// that share's logarithm, with both classes weighted equally.

#include "rx/toa/first_path_nlos.h"

#include <algorithm>
#include <cmath>

namespace uwb::first_path {
namespace {

struct Calibration {
    double even_share; // at which either answer is as likely
    double exponent;
};

// Fitted on the 802.15.4a models CM1 to CM8.
constexpr Calibration modelled = {0.146, 1.7};
// Fitted on DW1000 responses from a flat. That chip's pulse rings, so that even a clear path has
// under half the energy in its main lobe.
constexpr Calibration measured = {0.305, 5.6};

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
    const Calibration& fit = statistics.own_receiver() ? modelled : measured;
    const double share = least_share + first_path_share(statistics, index);
    return 1 / (1 + std::pow(share / fit.even_share, fit.exponent));
}

} // namespace uwb::first_path
