// Highway includes this file once for each instruction set. The covariances span twelve orders of
// magnitude, so all is in doubles.
#include "rx/toa/ray_scan.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

// The scalable instruction sets allow no arrays of vectors, and 32-bit NEON has no doubles. Each
// further one lengthens the build.
#ifdef __arm__
#define HWY_DISABLED_TARGETS HWY_NEON
#else
#define HWY_DISABLED_TARGETS                                                                       \
    (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV | HWY_SSSE3 | HWY_AVX3_DL)
#endif
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "rx/toa/ray_scan.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace uwb::first_path::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<double, 8>;
using V = hn::Vec<Tag>;
constexpr Tag d;
constexpr size_t lanes = hn::MaxLanes(d);

#include "rx/toa/precision_vector.inc"

// Between the steps of the grid, a fit rises by less than this factor.
constexpr double most_between_steps = 1.1;
// A ray that explains no more than this is noise.
constexpr double noise_fit = 8;
constexpr double no_fit = -1e300;

// For x from -40 to 0, within a part in 10,000 where that matters. Less gives about 0.
HWY_INLINE V exponential(V x)
{
    const V u = hn::Max(x, all(-64)) * all(1.0 / 64);
    V power = all(1.0 / 120);
    for (const double coefficient : {1.0 / 24, 1.0 / 6, 0.5, 1.0, 1.0})
        power = hn::MulAdd(power, u, all(coefficient));
    for (int i = 0; i < 6; ++i)
        power *= power;
    return power;
}

// A value for each time of the ray, with room for a vector to reach over either end.
class Grid {
public:
    HWY_INLINE double& operator[](size_t i) { return d_values[i + 8]; }

private:
    alignas(64) double d_values[grid_size + 16] = {};
};

// A kind of multipath. Its gaps are exponential.
class Regime {
public:
    Regime(double probability, double ray_power, double mean_gap, size_t longest_gap_steps)
        : probability(probability), ray_power(ray_power), longest_gap_steps(longest_gap_steps)
    {
        const double decay = std::exp(-grid_step / mean_gap);
        d_longer[most_steps] = 1;
        for (size_t gap = 1; gap <= 8; ++gap)
            d_longer[most_steps - gap] = d_longer[most_steps - gap + 1] * decay;
        const double leap = std::pow(decay, 8);
        for (size_t i = most_steps - 8; i-- > 0;)
            d_longer[i] = d_longer[i + 8] * leap;
    }

    // The probability of a gap of at least so many grid steps. Those for shorter
    // gaps follow it.
    HWY_INLINE const double* longer(size_t gap) const { return &d_longer[most_steps - gap]; }

    static constexpr size_t most_steps = 2 * grid_size;
    double probability, ray_power;
    size_t longest_gap_steps;

private:
    double d_longer[most_steps + 8] = {};
};

// The tail grows from late to early, so that each new onset costs one rank-one update.
class Scan {
public:
    Scan(const Window& window, const PulseModel& pulse, const Matrix& covariance, Rays rays,
         Modes& modes)
        : d_precision(covariance), d_values(window.values()),
          d_profile(window.statistics().profile()),
          d_pulse(pulse), d_sparse{1 - rays.dense_probability,
                                   rays.gain * d_profile.sparse_ray_power,
                                   d_profile.sparse_mean_gap, Regime::most_steps},
          d_dense{rays.dense_probability, rays.gain * d_profile.dense_ray_power,
                  d_profile.dense_mean_gap, 16},
          d_modes(modes)
    {
    }

    void run(const Tail& tail)
    {
        start(tail);
        weigh_rays(tail.early[0].onset + tail.early[0].width, 2 * grid_size);
        for (const Tail::Slice& slice : tail.early) {
            extend_tail(slice);
            // Once the tail covers all that stands out of the noise, more of it only costs.
            if (!weigh_rays(slice.onset, slice.width) && slice.time < 0)
                break;
        }
    }

private:
    HWY_INLINE const double* echo_at(double time) const
    {
        return d_pulse.echo_shape.on_grid(Window::start - time);
    }

    // What each ray from this one on has at a point of the window.
    HWY_INLINE V rays_at(size_t point, size_t ray) const
    {
        return load(d_rays + ray - point * (PulseShape::grid_steps / 2));
    }

    // The product of a vector with each ray from this one on.
    HWY_INLINE V overlaps(const Vector& vector, size_t ray) const
    {
        V sums[4] = {hn::Zero(d), hn::Zero(d), hn::Zero(d), hn::Zero(d)};
        for (size_t point = 0; point < window_size; point += 4)
            for (size_t way = 0; way < 4; ++way)
                sums[way] =
                    hn::MulAdd(rays_at(point + way, ray), all(vector[point + way]), sums[way]);
        return (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }

    // Of the rays from this one on. The precision is symmetric, so half of it is enough.
    HWY_INLINE V gains(size_t ray) const
    {
        constexpr size_t ways = 4;
        V gain = hn::Zero(d);
        for (size_t row = 0; row < window_size; row += ways) {
            V sums[ways] = {hn::Zero(d), hn::Zero(d), hn::Zero(d), hn::Zero(d)};
            const auto add = [&](size_t first, size_t end) HWY_ATTR {
                for (size_t point = first; point < end; ++point)
                    for (size_t way = 0; way < ways; ++way)
                        sums[way] = hn::MulAdd(rays_at(point, ray),
                                               all(d_precision[row + way][point]), sums[way]);
            };
            add(0, row);
            for (V& sum : sums)
                sum += sum;
            add(row, row + ways);
            for (size_t way = 0; way < ways; ++way)
                gain = hn::MulAdd(sums[way], rays_at(row + way, ray), gain);
        }
        return gain;
    }

    void start(const Tail& tail)
    {
        for (const Tail::Slice& slice : tail.late)
            add_outer(d_precision, echo_at(slice.time),
                      scaled(hold(echo_at(slice.time)), slice.power));
        d_log_weight =
            (d_pulse.prior ? std::log(d_profile.*d_pulse.prior) : 0) - invert(d_precision);
        ComplexVector weighted;
        put(product(d_precision, d_values.real.data()), weighted.real);
        put(product(d_precision, d_values.imag.data()), weighted.imag);
        d_log_weight -= dot(weighted.real, d_values.real) + dot(weighted.imag, d_values.imag);

        d_rays = d_pulse.shape.backwards_from(Window::start - earliest_ray);
        for (size_t i = 0; i < grid_size; i += lanes) {
            store(overlaps(weighted.real, i), &d_real[i]);
            store(overlaps(weighted.imag, i), &d_imag[i]);
            store(gains(i), &d_gain[i]);
        }
    }

    void extend_tail(const Tail::Slice& slice)
    {
        const Source source = take_source(d_precision, echo_at(slice.time), slice.power);
        const Held weighted = hold(source.weighted.data());
        const double real = inner(weighted, d_values.real.data());
        const double imag = inner(weighted, d_values.imag.data());
        d_log_weight += source.shrink * (real * real + imag * imag) - std::log(source.growth);
        for (size_t i = 0; i < std::min(slice.onset + 1, grid_size); i += lanes) {
            const V overlap = overlaps(source.weighted, i), lost = overlap * all(source.shrink);
            store(hn::NegMulAdd(lost, overlap, load(&d_gain[i])), &d_gain[i]);
            store(hn::NegMulAdd(lost, all(real), load(&d_real[i])), &d_real[i]);
            store(hn::NegMulAdd(lost, all(imag), load(&d_imag[i])), &d_imag[i]);
        }
    }

    HWY_INLINE double least_fit() const
    {
        return d_modes.best.weight - negligible_log_weight - d_log_weight;
    }

    // Weighs each ray with a tail that begins within `width` grid steps after `onset`. False if
    // none has a chance, or explains more than noise.
    bool weigh_rays(size_t onset, size_t width)
    {
        const double top = weigh_rays(d_sparse, onset, width);
        weigh_rays(d_dense, onset, width);
        return top > std::min(least_fit(), noise_fit);
    }

    // Returns the best fit.
    double weigh_rays(const Regime& regime, size_t onset, size_t width)
    {
        const size_t first = onset - std::min(onset, regime.longest_gap_steps);
        const size_t end = std::min(onset + 1, grid_size), from = first - first % lanes;
        if (first >= end)
            return no_fit;
        const V power = all(regime.ray_power);
        const V share = all(regime.probability * (1 - *regime.longer(width)));
        V tops = all(no_fit);
        for (size_t i = from; i < end; i += lanes) {
            const V index = hn::Iota(d, double(i)), real = load(&d_real[i]),
                    imag = load(&d_imag[i]);
            const V occam = all(1) / hn::MulAdd(power, load(&d_gain[i]), all(1));
            const auto is_inside =
                hn::And(hn::Ge(index, all(double(first))), hn::Lt(index, all(double(end))));
            const V fit = hn::IfThenElse(
                is_inside, power * occam * hn::MulAdd(real, real, imag * imag), all(no_fit));
            store(fit, &d_fit[i]);
            store(occam * share * load(regime.longer(onset - i)), &d_prior[i]);
            tops = hn::Max(tops, fit);
        }
        // Most onsets are hopeless, wherever the ray lies.
        const double top = max_of(tops), hopeless = least_fit() / most_between_steps;
        if (top > hopeless) {
            add_narrow(first, end, hopeless);
            add_broad(from, end);
        }
        return top;
    }

    // Takes out the peaks that the grid is too coarse for.
    void add_narrow(size_t first, size_t end, double hopeless)
    {
        for (size_t block = first + 1; block + 1 < end; block += lanes) {
            const V middle = load(&d_fit[block]);
            const V bend = middle + middle - load(&d_fit[block - 1]) - load(&d_fit[block + 1]);
            if (hn::AllFalse(d, hn::And(hn::Gt(bend, all(2)), hn::Gt(middle, all(hopeless)))))
                continue;
            for (size_t i = block; i < std::min(block + lanes, end - 1); ++i) {
                const double left = d_fit[i - 1], top = d_fit[i], right = d_fit[i + 1];
                if (top >= left && top > right && 2 * top - left - right > 2 &&
                    std::min(left, right) > 0 && top > hopeless) {
                    add_peak(i, std::log(left / top), top, std::log(right / top));
                    d_fit[i - 1] = d_fit[i] = d_fit[i + 1] = no_fit;
                }
            }
        }
    }

    // Laplace's method, on a Gaussian through three fits.
    void add_peak(size_t i, double log_left, double fit, double log_right)
    {
        const double offset = (log_left - log_right) / (2 * (log_left + log_right));
        const double top = fit * std::exp((log_right - log_left) * offset / 4);
        if (!(top > least_fit()))
            return;
        const double sigma = 1 / std::sqrt(-(log_left + log_right) * top);
        const double weight =
            d_log_weight + top + std::log(d_prior[i] * sigma * std::sqrt(2 * M_PI));
        const Mode mode = {grid_time(i) + offset * grid_step, sigma * grid_step, weight};
        keep_if_best(mode, i);
        if (weight > d_modes.best.weight - negligible_log_weight)
            d_modes.narrow.push_back(mode);
    }

    void add_broad(size_t from, size_t end)
    {
        V tops = all(no_fit);
        for (size_t i = from; i < end; i += lanes)
            tops = hn::Max(tops, load(&d_fit[i]));
        const double top = max_of(tops), log_top = d_log_weight + top;
        if (!(top > least_fit()))
            return;
        if (log_top > d_modes.broad_scale + 100) {
            const V shrink = all(std::exp(d_modes.broad_scale - log_top));
            for (size_t i = 0; i < grid_size; i += lanes)
                store(shrink * load(&d_modes.broad[i]), &d_modes.broad[i]);
            d_modes.broad_scale = log_top;
        }
        const V scale = all(std::exp(log_top - d_modes.broad_scale)), least = all(least_fit());
        V heaviest = hn::Zero(d);
        for (size_t i = from; i < end; i += lanes) {
            const V fit = load(&d_fit[i]);
            const V weight = hn::IfThenElseZero(hn::Gt(fit, least),
                                                load(&d_prior[i]) * exponential(fit - all(top)));
            store(weight, &d_fit[i]);
            store(hn::MulAdd(weight, scale, load(&d_modes.broad[i])), &d_modes.broad[i]);
            heaviest = hn::Max(heaviest, weight);
        }
        if (!(log_top > d_modes.best.weight))
            return;
        const double weight = max_of(heaviest), log_weight = log_top + std::log(weight);
        if (log_weight > d_modes.best.weight) {
            const auto i = size_t(std::find(&d_fit[from], &d_fit[end - 1], weight) - &d_fit[0]);
            keep_if_best({grid_time(i), grid_step, log_weight}, i);
        }
    }

    HWY_INLINE void keep_if_best(const Mode& mode, size_t i)
    {
        if (!(mode.weight > d_modes.best.weight))
            return;
        d_modes.best = mode;
        d_modes.amplitude = std::complex<double>(d_real[i], d_imag[i]) / (1 + d_gain[i]);
    }

    alignas(64) Matrix d_precision; // of noise and tail
    alignas(64) ComplexVector d_values;
    const ToaProfile& d_profile;
    const PulseModel& d_pulse;
    Regime d_sparse, d_dense;
    Modes& d_modes;
    const double* d_rays = nullptr;
    double d_log_weight = 0; // of the window with that tail and no ray
    Grid d_gain;             // ray' * precision * ray
    Grid d_real, d_imag;     // ray' * precision * window
    Grid d_fit, d_prior;     // at one onset, in one regime
};

void scan(const Window& window, const Tail& tail, const PulseModel& pulse, const Matrix& covariance,
          Rays rays, Modes& modes)
{
    Scan(window, pulse, covariance, rays, modes).run(tail);
}

} // namespace uwb::first_path::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace uwb::first_path {

HWY_EXPORT(invert);
HWY_EXPORT(add_source);
HWY_EXPORT(scan);

Precision::Precision(const Matrix& covariance) : matrix(covariance)
{
    HWY_DYNAMIC_DISPATCH(invert)(matrix);
}

void Precision::add_source(const Vector& source, double power)
{
    HWY_DYNAMIC_DISPATCH(add_source)(matrix, source, power);
}

void Modes::clear()
{
    narrow.clear();
    broad.fill(0);
    broad_scale = std::numeric_limits<double>::lowest();
    best = {0, 0, -std::numeric_limits<double>::infinity()};
    amplitude = 0;
}

Tail::Tail(const Window& window)
{
    constexpr double latest_onset = 3, late_width = 0.5;
    const double density = window.statistics().profile().tail_density;
    const auto slice = [&](double time, double width, size_t onset) {
        return Slice{time,
                     density * width * window.top_power(time - 0.5, std::max(time, 0.0) + 0.5),
                     onset, size_t(width / grid_step)};
    };
    static_assert(Window::start - latest_onset - late_slices * late_width >=
                  -PulseShape::grid_reach);
    for (size_t i = 0; i < late_slices; ++i)
        late[i] = slice(latest_onset + late_width * double(late_slices - i), late_width, 0);
    auto onset = size_t((latest_onset - earliest_ray) / grid_step);
    for (Slice& each : early) {
        const size_t steps = onset > grid_size ? 4 : 2;
        const double width = grid_step * double(steps);
        each = slice(grid_time(onset) - width / 2, width, onset - steps);
        onset -= steps;
    }
}

void scan_rays(const Window& window, const Tail& tail, const PulseModel& pulse,
               const Matrix& covariance, Rays rays, Modes& modes)
{
    HWY_DYNAMIC_DISPATCH(scan)(window, tail, pulse, covariance, rays, modes);
}

} // namespace uwb::first_path
#endif
