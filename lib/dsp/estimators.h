#pragma once

#include <algorithm>
#include <cmath>

namespace uwb {

// Beyond this, errors of the model outweigh the noise, and must not be taken for certainties.
constexpr double most_trusted_snr = 30;

// A Kalman filter for a carrier's phase and its rate. Time is in preamble symbols, either way.
class PhaseFilter {
public:
    struct Gains {
        double phase;
        double rate;
    };

    PhaseFilter(double phase_variance, double rate_variance)
        : d_phase_variance(phase_variance), d_rate_variance(rate_variance)
    {
    }

    double phase_rad = 0;
    double rate_rad = 0;

    void advance(double symbols)
    {
        phase_rad += rate_rad * symbols;
        d_phase_variance += symbols * (2 * d_covariance + symbols * d_rate_variance) +
                            std::abs(symbols) * phase_wander;
        d_covariance += symbols * d_rate_variance;
        d_rate_variance += std::abs(symbols) * rate_wander;
    }

    // Takes a phase error that was measured at this signal-to-noise ratio.
    Gains correct(double error_rad, double snr)
    {
        const double total = d_phase_variance + 0.5 / snr;
        const Gains gains{d_phase_variance / total, d_covariance / total};
        phase_rad += gains.phase * error_rad;
        rate_rad += gains.rate * error_rad;
        d_rate_variance -= gains.rate * d_covariance;
        d_covariance *= 1 - gains.phase;
        d_phase_variance *= 1 - gains.phase;
        return gains;
    }

private:
    // An allowance for real oscillators, in rad^2 per symbol, that costs under 0.1 dB.
    static constexpr double phase_wander = 1e-4, rate_wander = 1e-9;
    double d_phase_variance;
    double d_covariance = 0;
    double d_rate_variance;
};

// A least-squares line, kept in centred sums so that a steep one loses no precision.
class LineFit {
public:
    void add(double x, double y)
    {
        const double dx = x - d_mean_x, dy = y - d_mean_y;
        ++d_count;
        d_mean_x += dx / d_count;
        d_mean_y += dy / d_count;
        d_xx += dx * (x - d_mean_x);
        d_xy += dx * (y - d_mean_y);
        d_yy += dy * (y - d_mean_y);
    }

    int count() const { return d_count; }
    double mean_x() const { return d_mean_x; }
    double mean_y() const { return d_mean_y; }
    double slope() const { return d_xx > 0 ? d_xy / d_xx : 0; }
    // From the scatter about the line.
    double slope_sigma() const
    {
        return d_count > 2 ? std::sqrt(std::max(0.0, d_yy - slope() * d_xy) / (d_count - 2) / d_xx)
                           : INFINITY;
    }

private:
    int d_count = 0;
    double d_mean_x = 0, d_mean_y = 0, d_xx = 0, d_xy = 0, d_yy = 0;
};

} // namespace uwb
