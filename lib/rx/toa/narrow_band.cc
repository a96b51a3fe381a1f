#include "rx/toa/narrow_band.h"

#include "phy/pulse.h"

#include <algorithm>
#include <cmath>

namespace uwb::first_path {
namespace {

// Frequencies are in the inverse of a pulse duration.
constexpr double narrowest_edge = 0.03, widest_edge = 0.38;
// The share of each side's energy that lies beyond its edge.
constexpr double beyond_edge = 0.005;

double raised_cosine(double f) { return std::pow(root_raised_cosine(std::abs(f)), 2); }

} // namespace

double NarrowBand::lowest_edge(double taps_per_pulse)
{
    const long size = long(d_fft->size());
    double edges[2];
    for (const int side : {0, 1}) {
        const auto power = [&](long k) { return std::norm(d_fft->data()[side ? size - k : k]); };
        double left = 0;
        for (long k = 1; k < size / 2; ++k)
            left += beyond_edge * power(k);
        long k = size / 2 - 1;
        while (k > 1 && (left -= power(k)) > 0)
            --k;
        edges[side] = double(k) / double(size) * taps_per_pulse;
    }
    return std::min(edges[0], edges[1]);
}

std::optional<ImpulseResponse> NarrowBand::tapered(const CirStatistics& statistics, double tap_s)
{
    if (!statistics.own_receiver() || !statistics.has_phase() || !statistics.is_circular() ||
        !statistics.lacks_band({0.38, 0.42, 0.46}, {0.02, 0.1, 0.18}))
        return std::nullopt;
    const long size = statistics.size();
    if (!d_fft || long(d_fft->size()) != size)
        d_fft = std::make_unique<Fft>(size);
    std::complex<float>* data = d_fft->data();
    for (long i = 0; i < size; ++i)
        data[i] = statistics.tap(i);
    d_fft->forward();
    const double edge = std::max(lowest_edge(statistics.taps_per_pulse()), narrowest_edge);
    if (edge > widest_edge)
        return std::nullopt;

    const double stretch = pulse_band_edge / edge;
    double noise_before = 0, noise_after = 0;
    for (long k = 0; k < size; ++k) {
        const double f = double(std::min(k, size - k)) / double(size) * statistics.taps_per_pulse();
        const double gain = f < edge ? raised_cosine(f * stretch) / raised_cosine(f) : 0;
        data[k] *= float(gain / double(size));
        noise_before += f < edge ? raised_cosine(f) : 0;
        noise_after += gain * gain * raised_cosine(f);
    }
    d_fft->inverse();
    return ImpulseResponse{{data, size_t(size)},
                           statistics.noise() * noise_after / noise_before,
                           tap_s,
                           stretch * statistics.taps_per_pulse() * tap_s,
                           false,
                           ResponseKind::own};
}

} // namespace uwb::first_path
