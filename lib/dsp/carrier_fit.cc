#include "dsp/carrier_fit.h"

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

// The periodogram's peak, from four points per bin and a parabola through the best three.
double best_turn_rad(Span<const Sample> values, const CarrierRun& run, double range_rad)
{
    const double step_rad = M_PI_2 / (run.end - run.first);
    const auto height = [&](int i) { return std::abs(turned_sum(values, run, i * step_rad)); };
    const int steps = int(std::ceil(range_rad / step_rad));
    int best = 0;
    double top = 0;
    for (int i = -steps; i <= steps; ++i) {
        if (const double value = height(i); value > top) {
            top = value;
            best = i;
        }
    }
    const double below = height(best - 1), above = height(best + 1), bend = 2 * top - below - above;
    return step_rad * (best + (bend > 0 ? std::clamp((above - below) / (2 * bend), -1.0, 1.0) : 0));
}

// The stretch in which the values are, on the whole, nearer to the run's mean than to zero.
CarrierRun likeliest_stretch(Span<const Sample> values, const CarrierRun& run)
{
    const Complex mean = turned_sum(values, run, run.turn_rad) / double(run.end - run.first);
    const Complex turn = std::polar(1.0, -run.turn_rad);
    Complex reference = std::conj(mean);
    CarrierRun best = run;
    double sum = 0, top = 0;
    for (int k = 0, first = 0; k < int(values.size()); ++k, reference *= turn) {
        sum += (Complex(values[k]) * reference).real() - std::norm(mean) / 2;
        if (sum <= 0) {
            sum = 0;
            first = k + 1;
        } else if (sum > top) {
            top = sum;
            best = {first, k + 1, run.turn_rad};
        }
    }
    return best;
}

} // namespace

CarrierRun fit_carrier_run(Span<const Sample> values, double range_rad)
{
    CarrierRun run{0, int(values.size()), 0};
    for (int round = 0; round < 3; ++round) {
        if (range_rad > 0)
            run.turn_rad = best_turn_rad(values, run, range_rad);
        const CarrierRun next = likeliest_stretch(values, run);
        if (round == 2 || (next.first == run.first && next.end == run.end))
            break;
        run = next;
    }
    return run;
}

} // namespace uwb
