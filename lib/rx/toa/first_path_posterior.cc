#include "rx/toa/first_path_posterior.h"

#include "rx/toa/first_path_peaks.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace uwb::first_path {
namespace {

using Mode = Posterior::Mode;

// Times are in pulse durations from the first peak, and powers relative to that peak's.
constexpr double earliest_ray = -4.5;
constexpr double grid_step = 1.0 / PulseShape::grid_steps;
constexpr size_t grid_size = 88;
constexpr double latest_onset = 3;
constexpr double tail_end = 12;

// A kind of multipath.
struct Regime {
    Regime(double probability, double ray_power, double mean_gap, size_t longest_gap_steps)
        : ray_power(ray_power), longest_gap_steps(longest_gap_steps)
    {
        const double decay = std::exp(-grid_step / mean_gap);
        longer[0] = probability;
        for (size_t i = 1; i < longer.size(); ++i)
            longer[i] = longer[i - 1] * decay;
    }

    // Of this regime, with a gap of so many grid steps or up to `width` more.
    double prior(size_t gap, size_t width) const { return longer[gap] - longer[gap + width]; }

    double ray_power;
    size_t longest_gap_steps;
    std::array<double, 4 * grid_size> longer; // gaps are exponential
};

struct Heaviest : Mode {
    std::complex<double> amplitude{};
};

constexpr double negligible_log_weight = 10;
// Between the steps of the grid, a fit rises by less than this factor.
constexpr double most_between_steps = 1.1;
constexpr double impossible = -std::numeric_limits<double>::infinity();

double grid_time(size_t i) { return earliest_ray + grid_step * double(i); }

Vector path_on_grid(const PulseShape& shape, double time)
{
    static_assert(Window::start - tail_end >= -PulseShape::grid_reach);
    Vector path;
    std::copy_n(shape.on_grid(Window::start - time), window_size, path.begin());
    return path;
}

// The posterior under one pulse. The tail grows from late to early, so that each new onset costs
// one rank-one update.
class Scan {
public:
    // Adds modes with logarithmic weights, and keeps the heaviest of all in `best`.
    Scan(const Window& window, const PulseModel& pulse, const Matrix& covariance,
         Posterior::Rays rays, std::vector<Mode>& modes, Heaviest& best)
        : d_window(window), d_profile(window.statistics().profile()),
          d_pulse(pulse), d_sparse{1 - rays.dense_probability,
                                   rays.gain * d_profile.sparse_ray_power,
                                   d_profile.sparse_mean_gap, 2 * grid_size},
          d_dense{rays.dense_probability, rays.gain * d_profile.dense_ray_power,
                  d_profile.dense_mean_gap, 16},
          d_modes(modes), d_best(best), d_precision(covariance)
    {
        const double prior = pulse.prior ? d_profile.*pulse.prior : 1;
        d_log_weight =
            std::log(prior) - d_precision.log_determinant - d_precision.power(window.values());
    }

    void run()
    {
        for (double time = tail_end; time > latest_onset; time -= 0.5)
            extend_tail(time, 0.5, 0);
        start_rays();
        auto onset = size_t((latest_onset - earliest_ray) / grid_step);
        weigh_rays(onset, 2 * grid_size);
        while (onset > 2) {
            const size_t width = onset > grid_size ? 4 : 2;
            extend_tail(grid_time(onset) - grid_step * double(width) / 2, grid_step * double(width),
                        onset - width);
            onset -= width;
            weigh_rays(onset, width);
        }
        for (size_t i = 0; i < grid_size; ++i)
            if (d_broad[i] > 0)
                d_modes.push_back(
                    {grid_time(i), grid_step / 2, d_broad_scale + std::log(d_broad[i])});
    }

private:
    void start_rays()
    {
        for (size_t i = 0; i < grid_size; ++i) {
            d_rays[i] = path_on_grid(d_pulse.shape, grid_time(i));
            const Vector weighted = times(d_precision.matrix, d_rays[i]);
            d_gain[i] = dot(d_rays[i], weighted);
            d_match[i] = dot(weighted, d_window.values());
        }
    }

    // Adds a slice to the tail, as strong as the response is there or at its first peak, and
    // updates the rays up to `last_ray`.
    void extend_tail(double time, double width, size_t last_ray)
    {
        const double power = d_profile.tail_density * width *
                             d_window.top_power(time - 0.5, std::max(time, 0.0) + 0.5);
        const auto source = d_precision.add_source(path_on_grid(d_pulse.echo_shape, time), power);
        const auto match = dot(source.weighted, d_window.values());
        d_log_weight += source.shrink * std::norm(match) - source.log_growth;
        for (size_t i = 0; last_ray > 0 && i <= std::min(last_ray, grid_size - 1); ++i) {
            const double overlap = dot(d_rays[i], source.weighted);
            d_gain[i] -= source.shrink * overlap * overlap;
            d_match[i] -= source.shrink * overlap * match;
        }
    }

    // Weighs each ray with a tail that begins within `width` grid steps after `onset`.
    void weigh_rays(size_t onset, size_t width)
    {
        weigh_rays(d_sparse, onset, width);
        weigh_rays(d_dense, onset, width);
    }

    void weigh_rays(const Regime& regime, size_t onset, size_t width)
    {
        const size_t first = onset - std::min(onset, regime.longest_gap_steps);
        const size_t count = std::min(onset + 1, grid_size);
        std::array<double, grid_size> fit, occam;
        for (size_t i = first; i < count; ++i) {
            occam[i] = 1 / (1 + regime.ray_power * d_gain[i]);
            fit[i] = regime.ray_power * occam[i] * std::norm(d_match[i]);
        }
        const auto prior = [&](size_t i) { return occam[i] * regime.prior(onset - i, width); };
        const auto least_fit = [&] { return d_best.weight - negligible_log_weight - d_log_weight; };
        // Most onsets are hopeless, wherever the ray lies.
        const double hopeless = least_fit() / most_between_steps;
        if (std::none_of(fit.data() + std::min(first, count), fit.data() + count,
                         [=](double value) { return value > hopeless; }))
            return;
        for (size_t i = first + 1; i + 1 < count; ++i) {
            const double left = fit[i - 1], top = fit[i], right = fit[i + 1];
            if (top >= left && top > right && 2 * top - left - right > 2 &&
                std::min(left, right) > 0) {
                if (top > hopeless)
                    add_narrow(i, std::log(left / top), top, std::log(right / top), prior(i));
                fit[i - 1] = fit[i] = fit[i + 1] = impossible;
            }
        }
        for (size_t i = first; i < count; ++i)
            if (fit[i] > least_fit())
                add_broad(i, d_log_weight + fit[i], prior(i));
    }

    // A peak that the grid is too coarse for: Laplace's method, on a Gaussian through three fits.
    void add_narrow(size_t i, double log_left, double fit, double log_right, double prior)
    {
        const double offset = (log_left - log_right) / (2 * (log_left + log_right));
        const double top = fit * std::exp((log_right - log_left) * offset / 4);
        const double sigma = 1 / std::sqrt(-(log_left + log_right) * top);
        const double weight = d_log_weight + top + std::log(prior * sigma * std::sqrt(2 * M_PI));
        const Mode mode = {grid_time(i) + offset * grid_step, sigma * grid_step, weight};
        if (weight > d_best.weight)
            d_best = {mode, amplitude(i)};
        if (weight > d_best.weight - negligible_log_weight)
            d_modes.push_back(mode);
    }

    void add_broad(size_t i, double log_weight, double prior)
    {
        if (log_weight > d_best.weight && log_weight + std::log(prior) > d_best.weight)
            d_best = {{grid_time(i), grid_step, log_weight + std::log(prior)}, amplitude(i)};
        if (log_weight > d_broad_scale + 100) {
            const double shrink = std::exp(d_broad_scale - log_weight);
            for (double& weight : d_broad)
                weight *= shrink;
            d_broad_scale = log_weight;
        }
        d_broad[i] += prior * std::exp(log_weight - d_broad_scale);
    }

    std::complex<double> amplitude(size_t i) const { return d_match[i] / (1 + d_gain[i]); }

    const Window& d_window;
    const ToaProfile& d_profile;
    const PulseModel& d_pulse;
    Regime d_sparse, d_dense;
    std::vector<Mode>& d_modes;
    Heaviest& d_best;
    Precision d_precision; // of noise and tail
    double d_log_weight;   // of the window with that tail and no ray
    std::array<Vector, grid_size> d_rays;
    std::array<double, grid_size> d_gain;                // ray' * precision * ray
    std::array<std::complex<double>, grid_size> d_match; // ray' * precision * window
    std::array<double, grid_size> d_broad{};             // weights, over exp(d_broad_scale)
    double d_broad_scale = std::numeric_limits<double>::lowest();
};

template <typename Condition>
double first_where(double low, double high, const Condition& holds)
{
    while (high - low > 1e-5)
        (holds((low + high) / 2) ? high : low) = (low + high) / 2;
    return (low + high) / 2;
}

} // namespace

Posterior::Result Posterior::estimate(const Window& window)
{
    const CirStatistics& statistics = window.statistics();
    const double top = peak_near(statistics, statistics.first_peak());
    const auto& pulses = window.is_cut()             ? cut_pulses()
                         : statistics.own_receiver() ? filtered_pulses()
                                                     : all_pulses();
    d_modes.clear();
    Heaviest best = {{0, 0, impossible}};
    bool is_plain = false;
    const PulseModel* best_pulse = &pulses.front();
    for (const auto& pulse : pulses) {
        const double before = best.weight;
        Scan(window, pulse, window.covariance(pulse.mismatch),
             {statistics.profile().dense_probability, 1}, d_modes, best)
            .run();
        if (best.weight > before)
            best_pulse = &pulse;
        // The other pulses are there to explain away phantoms ahead of the first peak.
        const double lead =
            (top - window.in_taps(best.time, 0).index) / statistics.taps_per_pulse();
        is_plain = best.sigma < grid_step && std::abs(lead) < 0.02;
        if (statistics.own_receiver() && is_plain)
            break;
    }
    return {summarise(window, best.weight), best_pulse, best.amplitude, is_plain};
}

Posterior::Result Posterior::estimate(const Window& window, const PulseModel& pulse,
                                      const Matrix& covariance, Rays rays)
{
    d_modes.clear();
    Heaviest best = {{0, 0, impossible}};
    Scan(window, pulse, covariance, rays, d_modes, best).run();
    return {summarise(window, best.weight), &pulse, best.amplitude};
}

Estimate Posterior::summarise(const Window& window, double best_log_weight)
{
    normalise(best_log_weight);
    const double median = first_where(earliest_ray, grid_time(grid_size),
                                      [&](double time) { return probability_before(time) > 0.5; });
    const double radius = first_where(0, grid_step * grid_size, [&](double distance) {
        return probability_before(median + distance) - probability_before(median - distance) > 0.95;
    });
    const double widening = 1 + std::min(radius, window.statistics().profile().most_widening);
    return window.in_taps(median, widening * radius / 2);
}

void Posterior::normalise(double best_log_weight)
{
    const auto is_negligible = [&](const Mode& mode) {
        return !(mode.weight > best_log_weight - negligible_log_weight);
    };
    d_modes.erase(std::remove_if(d_modes.begin(), d_modes.end(), is_negligible), d_modes.end());
    double total = 0;
    for (Mode& mode : d_modes) {
        mode.weight = std::exp(mode.weight - best_log_weight);
        total += mode.weight;
    }
    for (Mode& mode : d_modes)
        mode.weight /= total;
}

double Posterior::probability_before(double time) const
{
    double sum = 0;
    for (const Mode& mode : d_modes) {
        // A cubic with the 95% interval of a Gaussian's distribution function, and much quicker.
        const double x = std::clamp((time - mode.time) / (2.4 * mode.sigma), -1.0, 1.0);
        sum += mode.weight * (0.5 + x * (0.75 - 0.25 * x * x));
    }
    return sum;
}

} // namespace uwb::first_path
