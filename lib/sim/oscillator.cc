#include "sim/oscillator.h"

#include "sim/noise.h"

namespace uwb {
namespace {

// The walk lasts longer than any simulation, and is smooth within 30 microseconds.
constexpr double whole_walk_s = 1 << 27;
constexpr int halvings = 42;
// With this many, the density holds to ten times the loop's bandwidth.
constexpr double knots_per_loop_cycle = 64;
constexpr double widest_spacing = 256;

// Two independent standard normal numbers, by Box and Muller's method.
std::complex<double> normal_pair(uint64_t key)
{
    const auto uniform = [](uint64_t bits) { return (double(bits >> 11) + 0.5) * 0x1p-53; };
    const uint64_t first = scramble(key);
    return std::polar(std::sqrt(-2 * std::log(uniform(first))),
                      2 * M_PI * uniform(scramble(first)));
}

} // namespace

ClockWander::ClockWander(double allan_deviation, uint64_t seed, int node)
    : d_allan_deviation(allan_deviation), d_key(scramble(~node_key(seed, node)))
{
}

double ClockWander::gained_s(double elapsed_s) const
{
    if (d_allan_deviation == 0 || !(elapsed_s > 0))
        return 0;
    // Time x and frequency y at both ends of an interval of length h, for a walk of unit diffusion.
    // Given those, the two in its middle are normal and independent.
    double h = whole_walk_s, t = std::min(elapsed_s, h);
    uint64_t key = d_key;
    const std::complex<double> end = normal_pair(key);
    double x0 = 0, y0 = 0, y1 = std::sqrt(h) * end.real();
    double x1 = y1 * h / 2 + h * std::sqrt(h / 12) * end.imag();
    for (int level = 0; level < halvings; ++level) {
        key = scramble(key ^ d_key);
        const std::complex<double> draw = normal_pair(key);
        const double x = (x0 + x1) / 2 + h * (y0 - y1) / 8 + h * std::sqrt(h / 192) * draw.real();
        const double y = 1.5 * (x1 - x0) / h - (y0 + y1) / 4 + std::sqrt(h / 16) * draw.imag();
        h /= 2;
        const bool is_late = t >= h;
        (is_late ? x0 : x1) = x;
        (is_late ? y0 : y1) = y;
        t -= is_late * h;
        key += is_late;
    }
    const double u = t / h;
    const double x = x0 + (x1 - x0) * u * u * (3 - 2 * u) + t * (1 - u) * (y0 * (1 - u) - y1 * u);
    // The Allan variance over one second is a third of the diffusion.
    return std::sqrt(3) * d_allan_deviation * x;
}

void PhaseNoise::set(double density, double loop_hz)
{
    d_rms_rad = std::sqrt(M_PI * density * loop_hz);
    d_knot.reset();
    if (!is_on())
        return;
    d_spacing =
        int(std::clamp(d_sample_rate_hz / loop_hz / knots_per_loop_cycle, 1.0, widest_spacing));
    d_decay_per_knot = 2 * M_PI * loop_hz * d_spacing / d_sample_rate_hz;
}

double PhaseNoise::next_rad(double from_rad, double knots)
{
    const double decay = knots * d_decay_per_knot;
    return from_rad * std::exp(-decay) +
           d_rms_rad * std::sqrt(-std::expm1(-2 * decay)) * normal_pair(d_key++).real();
}

void PhaseNoise::turn(int64_t first, int64_t count, Sample* samples)
{
    for (int64_t done; count > 0; first += done, samples += done, count -= done) {
        const int64_t knot = first / d_spacing, into = first % d_spacing;
        if (knot != d_knot) {
            const double gap = d_knot ? std::abs(double(knot - *d_knot - 1)) : INFINITY;
            d_at_knot_rad = gap ? next_rad(d_at_next_rad, gap) : d_at_next_rad;
            d_at_next_rad = next_rad(d_at_knot_rad, 1);
            d_knot = knot;
        }
        done = std::min(count, d_spacing - into);
        const double step_rad = (d_at_next_rad - d_at_knot_rad) / d_spacing;
        const Sample step = std::polar(1.0f, float(step_rad));
        Sample phasor(std::polar(1.0, d_at_knot_rad + step_rad * double(into)));
        for (int64_t i = 0; i < done; ++i, phasor *= step)
            samples[i] *= phasor;
    }
}

SampleBuffer PhaseNoise::turned(const BurstSamples& burst, int64_t first)
{
    const SampleBuffer copy = d_pool.take(size_t(burst.size()));
    burst.write(copy.samples.data());
    turn(std::max<int64_t>(first, 0), burst.size(), copy.samples.data());
    return copy;
}

} // namespace uwb
