#include "rx/toa/first_path_peaks.h"

#include "phy/pulse.h"
#include "rx/toa/first_path_pulses.h"

#include <algorithm>
#include <cmath>

namespace uwb::first_path {
namespace {

// A fraction of a peak's amplitude, and how many pulse durations before its top it is reached.
struct Edge {
    double fraction, lead_pulses;
};

// Above the reference pulse's sidelobes, and those of one that a filter has cut.
constexpr Edge reference_edge = {0.25, 0.7599};
constexpr double search_back_pulses = 30;
// Noise alone makes a peak this asymmetric, over the noise power, once in 100,000.
constexpr double asymmetry_limit = 26;
// An amplifier turns a pulse's phase with its amplitude, but leaves it symmetric. From this SNR on,
// symmetry alone is evidence enough.
constexpr double complex_pulse_snr = 1e4;

double square(double x) { return x * x; }

// The maximum of a smooth curve within a step of `start`, by ever narrower parabolas.
template <typename Curve>
double climb(const Curve& curve, double start, double step)
{
    double position = start;
    for (const double width : {step / 2, step / 8, step / 64}) {
        const double left = curve(position - width), right = curve(position + width);
        const double bend = 2 * curve(position) - left - right;
        if (bend > 0)
            position += std::clamp(width * (right - left) / (2 * bend), -step, step);
    }
    return position;
}

double amplitude_at(const CirStatistics& statistics, double position)
{
    return std::abs(statistics.between_taps(position));
}

// Goes back from a position above a level to where the response crosses it.
double crossing_before(const CirStatistics& statistics, double position, double level)
{
    const double step = statistics.taps_per_pulse() / 16;
    double above = amplitude_at(statistics, position);
    for (int steps = 0; steps < 32 && above > level; ++steps, position -= step) {
        const double below = amplitude_at(statistics, position - step);
        if (below <= level)
            return position - step * (above - level) / (above - below);
        above = below;
    }
    return position;
}

// How much flatter a peak is than the reference pulse, and so how much harder to time.
double flatness(const CirStatistics& statistics, double centre)
{
    const double half = statistics.taps_per_pulse() / 2;
    const double flanks =
        amplitude_at(statistics, centre - half) + amplitude_at(statistics, centre + half);
    const double drop = 1 - flanks / (2 * amplitude_at(statistics, centre));
    return (1 - matched_pulse(0.5)) / std::clamp(drop, 0.1, 0.45);
}

// Taps that no matched filter has smoothed would put their noise into the peak's position.
double smoothed_peak(const CirStatistics& statistics, long tap)
{
    const double width = std::max(0.45 * statistics.taps_per_pulse(), 0.9);
    const auto curve = [&](double position) {
        std::complex<double> sum = 0;
        for (long i = tap - long(6 * width); i <= tap + long(6 * width); ++i)
            sum += statistics.tap(i) * std::exp(-square((double(i) - position) / width) / 2);
        return std::abs(sum);
    };
    return climb(curve, double(tap), width);
}

// The power by which the response differs from its mirror image about `centre`, or from a real
// pulse. Beyond the main lobe only the early side counts, since echoes may follow.
double asymmetry(const CirStatistics& statistics, double centre, bool may_be_complex)
{
    const auto top = statistics.between_taps(centre);
    const auto turn = std::conj(top) / std::abs(top);
    double sum = 0;
    for (double pulses = 0.5; pulses < 5; pulses += 0.5) {
        const double offset = pulses * statistics.taps_per_pulse();
        const auto early = turn * statistics.between_taps(centre - offset);
        const auto late = turn * statistics.between_taps(centre + offset);
        const double odd = may_be_complex ? std::norm(early - late) / 2
                                          : square(early.real() - late.real()) / 2 +
                                                square(early.imag()) + square(late.imag());
        sum += pulses < 2 ? odd : std::min(odd, std::norm(early));
    }
    return sum;
}

// The least-squares fit of one path's energy to the taps from `first` to `last`.
Estimate fit_energy(const CirStatistics& statistics, long first, long last, double start)
{
    const auto shape = [&](long i, double position) {
        return square(reference_shape()((double(i) - position) / statistics.taps_per_pulse()));
    };
    const auto match = [&](double position) {
        double product = 0, norm = 1e-3;
        for (long i = first; i <= last; ++i) {
            product += statistics.power(i) * shape(i, position);
            norm += square(shape(i, position));
        }
        return product / std::sqrt(norm);
    };
    const double position = climb(match, start, statistics.taps_per_pulse() / 2);
    double total = 0;
    for (long i = first; i <= last; ++i)
        total += square(statistics.power(i));
    const double explained = square(match(position));
    const double unexplained = std::max(total - explained, 0.0);
    return {position, 0.5 * statistics.taps_per_pulse() *
                          std::sqrt((unexplained + square(statistics.noise())) / total)};
}

} // namespace

double peak_near(const CirStatistics& statistics, long tap)
{
    if (statistics.energy())
        return fit_energy(statistics, tap - statistics.taps(1), tap + statistics.taps(1),
                          double(tap))
            .index;
    return climb([&](double position) { return amplitude_at(statistics, position); }, double(tap),
                 std::max(statistics.taps_per_pulse() / 2, 1.0));
}

double leading_edge(const CirStatistics& statistics)
{
    if (statistics.energy())
        return energy_edge(statistics).index;
    const double top = peak_near(statistics, statistics.first_peak());
    const double level = reference_edge.fraction * amplitude_at(statistics, top);
    // Noise may cross the level too, so go back from where the response has passed both.
    const double certain = std::max(level, statistics.threshold(statistics.first_peak()));
    double position = top - 3 * statistics.taps_per_pulse();
    while (position < top && amplitude_at(statistics, position) < certain)
        position += statistics.taps_per_pulse() / 16;
    return crossing_before(statistics, position, level) +
           reference_edge.lead_pulses * statistics.taps_per_pulse();
}

double steadied_by_foot(const CirStatistics& statistics, double index)
{
    const Edge chip_foot = {statistics.profile().chip_foot_fraction,
                            statistics.profile().chip_foot_lead};
    double top = 0;
    for (double pulses = -0.5; pulses <= 0.75; pulses += 0.125)
        top = std::max(top, amplitude_at(statistics, index + pulses * statistics.taps_per_pulse()));
    const double level =
        std::max(chip_foot.fraction * top, std::min(2 * std::sqrt(statistics.noise()), 0.7 * top));
    const double foot = crossing_before(statistics, index, level);
    return (index + foot + chip_foot.lead_pulses * statistics.taps_per_pulse()) / 2;
}

double search_back(const CirStatistics& statistics)
{
    long earliest = statistics.strongest();
    for (long i = earliest - 1;
         i >= std::max(earliest - statistics.taps(search_back_pulses), statistics.first_peak());
         --i)
        if (statistics.is_path(i))
            earliest = i;
    return peak_near(statistics, earliest);
}

std::optional<Estimate> lone_path(const CirStatistics& statistics)
{
    if (statistics.energy())
        return std::nullopt;
    const long tap = statistics.first_peak();
    const bool is_own = statistics.own_receiver();
    // Among echoes, overlapping rays too often look symmetric. The risk pays only for a clear
    // peak in another receiver's taps, whose pulse may be like none that we know.
    if (statistics.has_echoes() &&
        (is_own ||
         statistics.power(tap) < statistics.profile().clear_peak_snr * statistics.noise()))
        return std::nullopt;
    const double centre = is_own ? peak_near(statistics, tap) : smoothed_peak(statistics, tap);
    const bool is_clear = statistics.power(tap) > complex_pulse_snr * statistics.floor();
    if (!(asymmetry(statistics, centre, is_clear) < asymmetry_limit * statistics.floor()))
        return std::nullopt;
    const double snr = std::norm(statistics.between_taps(centre)) / statistics.noise();
    const double bound = 1 / (2 * M_PI * rms_bandwidth_product() * std::sqrt(2 * snr));
    return Estimate{centre, bound * flatness(statistics, centre) * statistics.taps_per_pulse()};
}

double widened_pulse_sigma(const CirStatistics& statistics, double index)
{
    constexpr double least_lead = 0.6, reach = 1.5;
    const double pulse = statistics.taps_per_pulse();
    // Such a peak's top is flat or split, so its middle is that of its power.
    auto centre = double(statistics.first_peak());
    for (int pass = 0; pass < 3; ++pass) {
        double moment = 0, total = 0;
        for (long i = std::lround(centre - reach * pulse); i <= centre + reach * pulse + 0.5; ++i) {
            moment += statistics.power(i) * (double(i) - centre);
            total += statistics.power(i);
        }
        centre += moment / total;
    }
    if (!(centre - index > least_lead * pulse))
        return 0;
    double odd = 0, even = 0;
    for (double pulses = 0.5; pulses <= reach; pulses += 0.5) {
        const auto early = statistics.between_taps(centre - pulses * pulse);
        const auto late = statistics.between_taps(centre + pulses * pulse);
        odd += std::norm(early - late);
        even += std::norm(early + late);
    }
    return odd < statistics.profile().widened_pulse_asymmetry * even ? (centre - index) / 3 : 0;
}

Estimate energy_edge(const CirStatistics& statistics)
{
    const long peak = statistics.first_peak();
    const double level = std::max(square(statistics.threshold(peak)),
                                  square(reference_edge.fraction) * statistics.power(peak));
    long rise = peak;
    for (long i = peak - 1; i >= peak - statistics.taps(3); --i)
        if (statistics.power(i) > level)
            rise = i;
    const long top = std::min(peak, rise + statistics.taps(0.5));
    Estimate path = fit_energy(statistics, top - statistics.taps(1.5),
                               top + std::max(statistics.taps(0.5), 1L), double(top));
    // With no phase, overlapping rays cannot be told apart. And echoes beat with the next pulses,
    // which raises the threshold until it can hide the first path.
    if (statistics.has_echoes()) {
        const ToaProfile& profile = statistics.profile();
        const double hidden =
            square(statistics.threshold(peak)) / statistics.power(statistics.strongest());
        const double pulses = std::hypot(profile.overlap_sigma, profile.hidden_path_lead * hidden);
        path.sigma = std::hypot(path.sigma, pulses * statistics.taps_per_pulse());
    }
    return path;
}

} // namespace uwb::first_path
