#include "rx/acquisition/cfo_estimator.h"

#include <algorithm>

namespace uwb {
namespace {

using Complex = std::complex<double>;

// With the phase of symbol 0.
Complex turned_sum(Span<const Sample> values, const CarrierRun& run, double turn_rad)
{
    const Complex turn = std::polar(1.0, -turn_rad);
    Complex phasor = std::polar(1.0, -turn_rad * run.first), sum = 0;
    for (int k = run.first; k < run.end; ++k, phasor *= turn)
        sum += Complex(values[k]) * phasor;
    return sum;
}

// The likeliest pair of a stretch and a turn, on a coarse grid of each. They are searched together
// because a window that reaches into the SFD looks, as a whole, like a carrier that is off.
CarrierRun likeliest_run(Span<const Sample> values, double range_rad)
{
    const int size = int(values.size()), grain = size / block_symbols;
    const double step_rad = M_PI_2 / size;
    const int steps = int(std::ceil(range_rad / step_rad));
    CarrierRun best{0, size, 0};
    double top = 0;
    for (int i = -steps; i <= steps; ++i) {
        const Complex turn = std::polar(1.0, -i * step_rad);
        Complex phasor = 1, sum = 0, sums[block_symbols + 1] = {};
        for (int k = 0; k < size; ++k, phasor *= turn)
            sums[k / grain + 1] = sum += Complex(values[k]) * phasor;
        // One symbol more in the divisor keeps noise from winning with a short stretch.
        for (int length = 1; length <= block_symbols; ++length) {
            for (int first = 0; first + length <= block_symbols; ++first) {
                if (const double power = std::norm(sums[first + length] - sums[first]);
                    power > top * (length + 1)) {
                    top = power / (length + 1);
                    best = {first * grain, (first + length) * grain, i * step_rad};
                }
            }
        }
    }
    return best;
}

// The periodogram's peak near the run's turn, from a parabola through three points.
double refined_turn_rad(Span<const Sample> values, const CarrierRun& run)
{
    const double step_rad = M_PI_2 / run.length();
    const auto height = [&](int i) {
        return std::abs(turned_sum(values, run, run.turn_rad + i * step_rad));
    };
    const double below = height(-1), above = height(1), bend = 2 * height(0) - below - above;
    return run.turn_rad +
           (bend > 0 ? step_rad * std::clamp((above - below) / (2 * bend), -1.0, 1.0) : 0);
}

// The stretch in which the values are, on the whole, nearer to `level` than to zero.
CarrierRun likeliest_stretch(Span<const Sample> values, Complex level, double turn_rad)
{
    const Complex turn = std::polar(1.0, -turn_rad);
    Complex reference = std::conj(level);
    CarrierRun best{0, 0, turn_rad};
    double sum = 0, top = 0;
    for (int k = 0, first = 0; k < int(values.size()); ++k, reference *= turn) {
        sum += (Complex(values[k]) * reference).real() - std::norm(level) / 2;
        if (sum <= 0) {
            sum = 0;
            first = k + 1;
        } else if (sum > top) {
            top = sum;
            best = {first, k + 1, turn_rad};
        }
    }
    return best;
}

} // namespace

CarrierRun fit_carrier_run(Span<const Sample> values, double range_rad)
{
    CarrierRun run = likeliest_run(values, range_rad);
    const Complex level = turned_sum(values, run, run.turn_rad) / double(run.length());
    run = likeliest_stretch(values, level, run.turn_rad);
    if (range_rad > 0 && run.length() > 0)
        run.turn_rad = refined_turn_rad(values, run);
    return run;
}

} // namespace uwb
