#include "rx/toa/hidden_paths.h"

#include <algorithm>
#include <cmath>

namespace uwb::first_path {
namespace {

constexpr double farthest_pulses = 60, crowd_pulses = 20;
// Power further than this under the strongest path may be the receiver's own doing.
constexpr double faintest = 2e-3;
// Less than all, so that a peak at the threshold keeps about the power of noise.
constexpr double lucky_share = 0.9;

double signal_in(const CirStatistics& statistics, long i)
{
    return statistics.power(i) - (statistics.energy() ? 0 : statistics.noise());
}

// Paths that are each too weak to pass the threshold still raise the mean power ahead of the path
// that was found. Page's cumulative sum finds where that begins.
double faint_lead(const CirStatistics& statistics, long start)
{
    const ToaProfile& profile = statistics.profile();
    const long peak = statistics.first_peak();
    const double unit =
        std::max(statistics.noise(), faintest * statistics.power(statistics.strongest()));
    const double drift = statistics.energy() ? profile.energy_faint_drift : profile.faint_drift;
    const double limit = statistics.energy() ? profile.energy_faint_limit : profile.faint_limit;
    double sum = 0, most = limit * statistics.taps_per_pulse();
    long lead = 0;
    const long last = std::min(statistics.taps(farthest_pulses), statistics.size() / 4);
    for (long k = statistics.taps(1.5); k <= last; ++k) {
        const double ring =
            ringing(double(std::max(peak - start, 0L) + k) / statistics.taps_per_pulse());
        const double own = ring * ring * statistics.power(peak) + statistics.stray_power(start - k);
        sum += (signal_in(statistics, start - k) - own) / unit - drift;
        if (sum > most) {
            most = sum;
            lead = k;
        }
    }
    return double(lead);
}

// A first peak that barely passes the threshold, and is no stronger than the crowd behind it, is
// probably not the first of that crowd.
double crowd_lead(const CirStatistics& statistics)
{
    const long peak = statistics.first_peak();
    const long first = statistics.taps(2), end = statistics.taps(crowd_pulses);
    // A peak near the threshold passed it by luck, and overstates the paths round it.
    const double luck = statistics.energy() ? 0 : std::pow(statistics.threshold(peak), 2);
    const double level = statistics.power(peak) - lucky_share * luck;
    double sum = 0;
    for (long k = first; k < end; ++k)
        sum += std::min(signal_in(statistics, peak + k), level);
    const double crowd = level > 0 ? std::max(sum, 0.0) / double(end - first) / level : 0;
    const ToaProfile& profile = statistics.profile();
    // Two or three echoes are no crowd. But in energy they beat, and that raises the threshold.
    const double pulses = statistics.energy() ? profile.energy_crowd_lead * crowd
                                              : profile.crowd_lead * crowd * crowd * crowd;
    return pulses * statistics.taps_per_pulse() * statistics.threshold(peak) /
           std::sqrt(statistics.power(peak));
}

// A diffuse tail that lasts, with no ray that leads it, rises slowly. Its first rays are lost in
// the noise, and for longer the weaker it is.
double slow_rise_lead(const CirStatistics& statistics)
{
    if (statistics.energy() || !statistics.own_receiver())
        return 0;
    const long peak = statistics.first_peak();
    std::array<double, long(farthest_pulses)> powers;
    for (size_t k = 0; k < powers.size(); ++k)
        powers[k] = statistics.power(peak + statistics.taps(2 + double(k)));
    const auto middle = powers.begin() + powers.size() / 2;
    std::nth_element(powers.begin(), middle, powers.end());
    const double tail = *middle / std::log(2) - statistics.noise();
    if (!(tail > 0))
        return 0;
    const ToaProfile& profile = statistics.profile();
    const double likeness = std::min(1.0, profile.slow_rise_peak * tail / statistics.power(peak));
    const double weakness = std::min(1.5, statistics.threshold(peak) / std::sqrt(tail));
    return profile.slow_rise_lead * std::pow(likeness, 3) * weakness * statistics.taps_per_pulse();
}

// Energy's threshold is high, and hides paths that are still likelier than noise.
double doubtful_peak_lead(const CirStatistics& statistics, double index)
{
    if (!statistics.energy() || !statistics.own_receiver())
        return 0;
    const ToaProfile& profile = statistics.profile();
    const bool has_echoes = statistics.has_echoes();
    const double least =
        statistics.noise() * (has_echoes ? profile.doubtful_peak : profile.lone_doubtful_peak);
    const long start = std::lround(index);
    for (long k = statistics.taps(has_echoes ? crowd_pulses : crowd_pulses / 2);
         k > statistics.taps(0.5); --k) {
        const double pulses = double(k) / statistics.taps_per_pulse();
        // The first peak's own flank and sidelobe, and any ringing further ahead.
        const double own = std::pow(ringing(pulses), 2) * (pulses < 1.75 ? 1 : 0.2);
        if (statistics.power(start - k) > least + own * statistics.power(statistics.first_peak()))
            return double(k) / 3;
    }
    return 0;
}

} // namespace

double hidden_path_sigma(const CirStatistics& statistics, double index)
{
    return std::max({statistics.profile().faint_share * faint_lead(statistics, std::lround(index)),
                     crowd_lead(statistics), slow_rise_lead(statistics),
                     doubtful_peak_lead(statistics, index)});
}

} // namespace uwb::first_path
