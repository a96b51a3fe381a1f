#pragma once

#include "rx/toa/cir_statistics.h"
#include "rx/toa/first_path_pulses.h"

#include <array>

namespace uwb::first_path {

constexpr size_t window_size = 24;
using Vector = std::array<double, window_size>;
using Matrix = std::array<Vector, window_size>;

// A value for each distance between two points, with 0 in the middle.
using Lags = std::array<double, 2 * window_size>;

struct ComplexVector {
    Vector real, imag;
};

inline double dot(const Vector& a, const Vector& b)
{
    // Separate sums let the compiler use vector instructions.
    std::array<double, 4> sums{};
    for (size_t i = 0; i < window_size; i += sums.size())
        for (size_t k = 0; k < sums.size(); ++k)
            sums[k] += a[i + k] * b[i + k];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

inline std::complex<double> dot(const Vector& a, const ComplexVector& b)
{
    return {dot(a, b.real), dot(a, b.imag)};
}

inline void add_scaled(Vector& sum, double scale, const Vector& term)
{
    for (size_t i = 0; i < window_size; ++i)
        sum[i] += scale * term[i];
}

inline Vector times(const Matrix& symmetric, const Vector& vector)
{
    Vector product{};
    for (size_t i = 0; i < window_size; ++i)
        add_scaled(product, vector[i], symmetric[i]);
    return product;
}

// The inverse of a covariance, to which independent sources can be added one by one.
struct Precision {
    explicit Precision(const Matrix& covariance);

    void add_source(const Vector& source, double power);
    // The squared length of a vector, in standard deviations.
    double power(const ComplexVector& vector) const;

    Matrix matrix;
};

// The response around its first peak, at two points per pulse duration, with the peak's
// amplitude as the unit. Times count from that peak, in pulse durations.
class Window {
public:
    static constexpr double step = 0.5;
    static constexpr double start = -7.5;
    static constexpr double time(size_t i) { return start + step * double(i); }

    explicit Window(const CirStatistics& statistics);

    const CirStatistics& statistics() const { return d_statistics; }
    const ComplexVector& values() const { return d_values; }
    double noise() const { return d_statistics.noise() / d_unit_power; }
    double floor() const { return d_statistics.floor() / d_unit_power; }
    // The largest power between two times, which may lie beyond the window.
    double top_power(double from, double to) const;
    Estimate in_taps(double time, double sigma) const;

    // Whether a radio's filter has taken away the edges of the pulse's band.
    bool is_cut() const { return d_is_cut; }

    // Whether more than noise lies well ahead of the first peak, as a sharp filter's ringing does.
    bool may_ring() const;

    // Of noise, artefacts, a pulse that strays from its model by this much, and a lost band.
    Matrix covariance(double mismatch, const LostBand* lost_band) const;

private:
    const CirStatistics& d_statistics;
    double d_unit_power;
    ComplexVector d_values;
    Vector d_stray;    // the power of a learnt pulse's spread
    Vector d_mismatch; // the same for a pulse that is wholly unlike its model
    Lags d_noise_correlation;
    bool d_is_cut;
};

// A path of unit amplitude at this time, as a window holds it.
Vector path_at(const PulseShape& shape, double time);

} // namespace uwb::first_path
