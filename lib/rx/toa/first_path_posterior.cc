#include "rx/toa/first_path_posterior.h"

#include "rx/toa/first_path_peaks.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace uwb::first_path {
namespace {

// Where a function that rises from `low` to `high` passes 0, by false position. An end that stays
// counts half, so that both close in.
template <typename Rising>
double root(double low, double high, const Rising& excess)
{
    constexpr double resolution = 1e-5, close = 1e-6;
    double under = excess(low), over = excess(high);
    if (!(under < 0 && over > 0))
        return under < 0 ? high : low;
    for (int step = 0, side = 0; high - low > resolution; ++step) {
        // The function has steps and plateaus, which only halving is sure to get past.
        const double share = step < 4 || step % 4 == 3 ? 0.5 : under / (under - over);
        const double middle = low + share * (high - low), value = excess(middle);
        if (std::abs(value) < close)
            return middle;
        const int moved = value > 0 ? 1 : -1;
        (moved > 0 ? high : low) = middle;
        (moved > 0 ? over : under) = value;
        if (std::exchange(side, moved) == moved)
            (moved > 0 ? under : over) /= 2;
    }
    return (low + high) / 2;
}

const std::vector<PulseModel>& listed_pulses(const Window& window)
{
    return window.is_cut()                      ? cut_pulses()
           : window.statistics().own_receiver() ? filtered_pulses()
                                                : all_pulses();
}

} // namespace

Posterior::Result Posterior::begin(const Window& window)
{
    d_top = peak_near(window.statistics(), window.statistics().first_peak());
    d_tail.emplace(window);
    d_modes.clear();
    d_is_plain = false;
    d_best_pulse = &listed_pulses(window).front();
    add_pulse(window, *d_best_pulse);
    return result(window);
}

Posterior::Result Posterior::complete(const Window& window)
{
    const std::vector<PulseModel>& pulses = listed_pulses(window);
    for (size_t i = 1; i < pulses.size(); ++i)
        add_pulse(window, pulses[i]);
    if (window.statistics().own_receiver() && window.may_ring())
        for (const PulseModel& pulse : ringing_pulses())
            add_pulse(window, pulse);
    return result(window);
}

void Posterior::add_pulse(const Window& window, const PulseModel& pulse)
{
    const CirStatistics& statistics = window.statistics();
    // The other pulses are there to explain away phantoms ahead of the first peak.
    if (statistics.own_receiver() && d_is_plain)
        return;
    const Mode& best = d_modes.best;
    const double before = best.weight;
    scan_rays(window, *d_tail, pulse, window.covariance(pulse.mismatch, pulse.lost_band),
              {statistics.profile().dense_probability, 1}, d_modes);
    if (best.weight > before)
        d_best_pulse = &pulse;
    const double lead = (d_top - window.in_taps(best.time, 0).index) / statistics.taps_per_pulse();
    d_is_plain = best.sigma < grid_step && std::abs(lead) < 0.02;
}

Posterior::Result Posterior::result(const Window& window)
{
    return {summarise(window, d_modes), d_best_pulse, d_modes.amplitude, d_is_plain};
}

Posterior::Result Posterior::estimate(const Window& window, const PulseModel& pulse,
                                      const Matrix& covariance, Rays rays)
{
    d_other_modes.clear();
    scan_rays(window, *d_tail, pulse, covariance, rays, d_other_modes);
    return {summarise(window, d_other_modes), &pulse, d_other_modes.amplitude};
}

Estimate Posterior::summarise(const Window& window, const Modes& modes)
{
    normalise(modes);
    const double median = root(earliest_ray, grid_time(grid_size),
                               [&](double time) { return probability_before(time) - 0.5; });
    const double radius = root(0, grid_step * grid_size, [&](double distance) {
        return probability_before(median + distance) - probability_before(median - distance) - 0.95;
    });
    const double widening = 1 + std::min(radius, window.statistics().profile().most_widening);
    return window.in_taps(median, widening * radius / 2);
}

void Posterior::normalise(const Modes& modes)
{
    d_bumps.clear();
    double total = 0;
    const auto add = [&](double time, double sigma, double weight) {
        if (weight > std::exp(-negligible_log_weight)) {
            d_bumps.push_back({time, 1 / (2.4 * sigma), weight});
            total += weight;
        }
    };
    const double best = modes.best.weight;
    for (const Mode& mode : modes.narrow)
        if (mode.weight > best - negligible_log_weight)
            add(mode.time, mode.sigma, std::exp(mode.weight - best));
    const double scale = std::exp(modes.broad_scale - best);
    for (size_t i = 0; i < grid_size; ++i)
        add(grid_time(i), grid_step / 2, scale * modes.broad[i]);
    for (Bump& bump : d_bumps)
        bump.weight /= total;
}

double Posterior::probability_before(double time) const
{
    double sum = 0;
    for (const Bump& bump : d_bumps) {
        // A cubic with the 95% interval of a Gaussian's distribution function, and much quicker.
        const double x = std::min(std::max((time - bump.time) * bump.steepness, -1.0), 1.0);
        sum += bump.weight * (0.5 + x * (0.75 - 0.25 * x * x));
    }
    return sum;
}

} // namespace uwb::first_path
