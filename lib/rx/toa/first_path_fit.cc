#include "rx/toa/first_path_fit.h"

#include <algorithm>
#include <cmath>

namespace uwb::first_path {
namespace {

// Times are in pulse durations from the first peak, and powers relative to that peak's.
constexpr double earliest_path = -4.5;
constexpr double latest_path = 3;
constexpr double tail_end = 12;
constexpr size_t max_paths = 8;
constexpr int max_steps = 12;
constexpr double longest_step = 0.25;

// Paths at given times, with their amplitudes solved for. Each enters the covariance as a source
// of ample power, which leaves a precision that is blind to it.
class Fit {
public:
    Fit(const Window& window, const PulseShape& shape, const Precision& noise,
        std::vector<double> times)
        : d_window(&window), d_shape(&shape), d_precision(noise), d_times(std::move(times))
    {
        for (const double time : d_times)
            d_precision.add_source(path_at(shape, time), ample_power());
        d_residual = d_precision.power(window.values());
    }

    const std::vector<double>& path_times() const { return d_times; }
    double residual() const { return d_residual; }

    std::complex<double> amplitude(double time) const
    {
        return ample_power() * dot(weighted_path(time), d_window->values());
    }

    // Where a further path would explain the most.
    double best_addition() const
    {
        double best_time = 0, best_gain = 0;
        for (double time = earliest_path; time <= latest_path; time += 0.125) {
            const Vector weighted = weighted_path(time);
            const double gain = std::norm(dot(weighted, d_window->values())) /
                                (dot(weighted, path_at(*d_shape, time)) + 1 / ample_power());
            if (gain > best_gain) {
                best_gain = gain;
                best_time = time;
            }
        }
        return best_time;
    }

    // The times after one Gauss-Newton step, with Marquardt's damping.
    std::vector<double> stepped(double damping) const
    {
        std::array<Vector, max_paths> slopes{};
        std::array<std::complex<double>, max_paths> amplitudes;
        for (size_t k = 0; k < d_times.size(); ++k) {
            constexpr double h = 0.02;
            add_scaled(slopes[k], 1 / (2 * h), path_at(*d_shape, d_times[k] + h));
            add_scaled(slopes[k], -1 / (2 * h), path_at(*d_shape, d_times[k] - h));
            amplitudes[k] = amplitude(d_times[k]);
        }
        Matrix curvature{};
        Vector gradient{};
        for (size_t k = 0; k < d_times.size(); ++k) {
            const Vector weighted = times(d_precision.matrix, slopes[k]);
            gradient[k] = std::real(std::conj(amplitudes[k]) * dot(weighted, d_window->values()));
            for (size_t l = 0; l < d_times.size(); ++l)
                curvature[k][l] =
                    std::real(std::conj(amplitudes[k]) * amplitudes[l]) * dot(weighted, slopes[l]);
        }
        for (size_t k = 0; k < window_size; ++k)
            curvature[k][k] = curvature[k][k] * (1 + damping) + 1;
        const Vector step = times(Precision(curvature).matrix, gradient);
        auto moved = d_times;
        for (size_t k = 0; k < moved.size(); ++k)
            moved[k] += std::clamp(step[k], -longest_step, longest_step);
        return moved;
    }

private:
    double ample_power() const { return d_window->top_power(0, latest_path); }
    Vector weighted_path(double time) const
    {
        return times(d_precision.matrix, path_at(*d_shape, time));
    }

    const Window* d_window;
    const PulseShape* d_shape;
    Precision d_precision;
    std::vector<double> d_times;
    double d_residual;
};

Fit refined(const Window& window, const PulseShape& shape, const Precision& noise,
            std::vector<double> times)
{
    Fit fit(window, shape, noise, std::move(times));
    double damping = 1e-3;
    for (int step = 0; step < max_steps; ++step) {
        const Fit next(window, shape, noise, fit.stepped(damping));
        const double gain = fit.residual() - next.residual();
        if (gain > 0)
            fit = next;
        if (std::abs(gain) < 0.01)
            break;
        damping *= gain > 0 ? 0.2 : 30;
    }
    return fit;
}

// Later paths reach into the window too, and count as noise.
Precision noise_and_tail(const Window& window, const PulseModel& pulse)
{
    Precision noise(window.covariance(pulse.mismatch, pulse.lost_band));
    for (double time = latest_path; time < tail_end; time += 0.5)
        noise.add_source(path_at(pulse.echo_shape, time), window.top_power(time - 0.5, time + 0.5));
    return noise;
}

} // namespace

bool two_paths_suffice(const Window& window, const PulseModel& pulse, double first, double second)
{
    const Estimate unit = window.in_taps(0, 1);
    const std::vector<double> times = {(first - unit.index) / unit.sigma,
                                       (second - unit.index) / unit.sigma};
    // Noise alone leaves less than one for each point, since it is narrower than the window's band.
    return refined(window, pulse.shape, noise_and_tail(window, pulse), times).residual() <
           double(window_size);
}

double earliest_fitted_path(const Window& window, const PulseModel& pulse)
{
    const Precision noise = noise_and_tail(window, pulse);
    const double significance = window.statistics().profile().significance;
    Fit fit = refined(window, pulse.shape, noise, {0.0});
    while (fit.path_times().size() < max_paths) {
        auto times = fit.path_times();
        times.push_back(fit.best_addition());
        const Fit larger = refined(window, pulse.shape, noise, times);
        if (!(fit.residual() - larger.residual() > significance))
            break;
        fit = larger;
    }
    double earliest = latest_path;
    for (const double time : fit.path_times())
        if (std::norm(fit.amplitude(time)) > significance * window.floor())
            earliest = std::min(earliest, time);
    return window.in_taps(earliest < latest_path ? earliest : 0, 0).index;
}

} // namespace uwb::first_path
