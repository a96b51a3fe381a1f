#include "dsp/first_path_peaks.h"

#include "dsp/first_path_pulses.h"
#include "phy/pulse.h"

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
constexpr Edge chip_foot = {0.1, 0.73};
constexpr double search_back_pulses = 30;
// Noise alone makes a peak this asymmetric, over the noise power, once in 100,000.
constexpr double asymmetry_limit = 26;
constexpr double clear_peak_snr = 500;
constexpr double overlap_sigma_pulses = 0.15;
constexpr double hidden_path_lead_pulses = 10;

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

double amplitude_at(const Survey& survey, double position)
{
    return std::abs(survey.between_taps(position));
}

// Goes back from a position above a level to where the response crosses it.
double crossing_before(const Survey& survey, double position, double level)
{
    const double step = survey.taps_per_pulse() / 16;
    double above = amplitude_at(survey, position);
    for (int steps = 0; steps < 32 && above > level; ++steps, position -= step) {
        const double below = amplitude_at(survey, position - step);
        if (below <= level)
            return position - step * (above - level) / (above - below);
        above = below;
    }
    return position;
}

// How much flatter a peak is than the reference pulse, and so how much harder to time.
double flatness(const Survey& survey, double centre)
{
    const double half = survey.taps_per_pulse() / 2;
    const double flanks = amplitude_at(survey, centre - half) + amplitude_at(survey, centre + half);
    const double drop = 1 - flanks / (2 * amplitude_at(survey, centre));
    return (1 - matched_pulse(0.5)) / std::clamp(drop, 0.1, 0.45);
}

// Taps that no matched filter has smoothed would put their noise into the peak's position.
double smoothed_peak(const Survey& survey, long tap)
{
    const double width = std::max(0.45 * survey.taps_per_pulse(), 0.9);
    const auto curve = [&](double position) {
        std::complex<double> sum = 0;
        for (long i = tap - long(6 * width); i <= tap + long(6 * width); ++i)
            sum += survey.tap(i) * std::exp(-square((double(i) - position) / width) / 2);
        return std::abs(sum);
    };
    return climb(curve, double(tap), width);
}

// The power by which the response differs from its mirror image about `centre`, or from a real
// pulse. Beyond the main lobe only the early side counts, since echoes may follow.
double asymmetry(const Survey& survey, double centre)
{
    const auto top = survey.between_taps(centre);
    const auto turn = std::conj(top) / std::abs(top);
    double sum = 0;
    for (double pulses = 0.5; pulses < 5; pulses += 0.5) {
        const double offset = pulses * survey.taps_per_pulse();
        const auto early = turn * survey.between_taps(centre - offset);
        const auto late = turn * survey.between_taps(centre + offset);
        const double odd =
            square(early.real() - late.real()) / 2 + square(early.imag()) + square(late.imag());
        sum += pulses < 2 ? odd : std::min(odd, std::norm(early));
    }
    return sum;
}

// The least-squares fit of one path's energy to the taps from `first` to `last`.
Estimate fit_energy(const Survey& survey, long first, long last, double start)
{
    const auto shape = [&](long i, double position) {
        return square(reference_shape()((double(i) - position) / survey.taps_per_pulse()));
    };
    const auto match = [&](double position) {
        double product = 0, norm = 1e-3;
        for (long i = first; i <= last; ++i) {
            product += survey.power(i) * shape(i, position);
            norm += square(shape(i, position));
        }
        return product / std::sqrt(norm);
    };
    const double position = climb(match, start, survey.taps_per_pulse() / 2);
    double total = 0;
    for (long i = first; i <= last; ++i)
        total += square(survey.power(i));
    const double explained = square(match(position));
    const double unexplained = std::max(total - explained, 0.0);
    return {position, 0.5 * survey.taps_per_pulse() *
                          std::sqrt((unexplained + square(survey.noise())) / total)};
}

} // namespace

double peak_near(const Survey& survey, long tap)
{
    if (survey.energy())
        return fit_energy(survey, tap - survey.taps(1), tap + survey.taps(1), double(tap)).index;
    return climb([&](double position) { return amplitude_at(survey, position); }, double(tap),
                 std::max(survey.taps_per_pulse() / 2, 1.0));
}

double leading_edge(const Survey& survey)
{
    if (survey.energy())
        return energy_edge(survey).index;
    const double top = peak_near(survey, survey.first_peak());
    const double level = reference_edge.fraction * amplitude_at(survey, top);
    // Noise may cross the level too, so go back from where the response has passed both.
    const double certain = std::max(level, survey.threshold(survey.first_peak()));
    double position = top - 3 * survey.taps_per_pulse();
    while (position < top && amplitude_at(survey, position) < certain)
        position += survey.taps_per_pulse() / 16;
    return crossing_before(survey, position, level) +
           reference_edge.lead_pulses * survey.taps_per_pulse();
}

double steadied_by_foot(const Survey& survey, double index)
{
    double top = 0;
    for (double pulses = -0.5; pulses <= 0.75; pulses += 0.125)
        top = std::max(top, amplitude_at(survey, index + pulses * survey.taps_per_pulse()));
    const double level =
        std::max(chip_foot.fraction * top, std::min(2 * std::sqrt(survey.noise()), 0.7 * top));
    const double foot = crossing_before(survey, index, level);
    return (index + foot + chip_foot.lead_pulses * survey.taps_per_pulse()) / 2;
}

double search_back(const Survey& survey)
{
    long earliest = survey.strongest();
    for (long i = earliest - 1;
         i >= std::max(earliest - survey.taps(search_back_pulses), survey.first_peak()); --i)
        if (survey.is_path(i))
            earliest = i;
    return peak_near(survey, earliest);
}

std::optional<Estimate> lone_path(const Survey& survey)
{
    if (survey.energy())
        return std::nullopt;
    const long tap = survey.first_peak();
    const bool is_own = survey.own_receiver();
    // Among echoes, overlapping rays too often look symmetric. The risk pays only for a clear
    // peak in another receiver's taps, whose pulse may be like none that we know.
    if (survey.has_echoes() && (is_own || survey.power(tap) < clear_peak_snr * survey.noise()))
        return std::nullopt;
    const double centre = is_own ? peak_near(survey, tap) : smoothed_peak(survey, tap);
    if (!(asymmetry(survey, centre) < asymmetry_limit * survey.floor()))
        return std::nullopt;
    const double snr = std::norm(survey.between_taps(centre)) / survey.noise();
    const double bound = 1 / (2 * M_PI * rms_bandwidth_product() * std::sqrt(2 * snr));
    return Estimate{centre, bound * flatness(survey, centre) * survey.taps_per_pulse()};
}

Estimate energy_edge(const Survey& survey)
{
    const long peak = survey.first_peak();
    const double level = std::max(square(survey.threshold(peak)),
                                  square(reference_edge.fraction) * survey.power(peak));
    long rise = peak;
    for (long i = peak - 1; i >= peak - survey.taps(3); --i)
        if (survey.power(i) > level)
            rise = i;
    const long top = std::min(peak, rise + survey.taps(0.5));
    Estimate path = fit_energy(survey, top - survey.taps(1.5), top + std::max(survey.taps(0.5), 1L),
                               double(top));
    // With no phase, overlapping rays cannot be told apart. And echoes beat with the next pulses,
    // which raises the threshold until it can hide the first path.
    if (survey.has_echoes()) {
        const double hidden = square(survey.threshold(peak)) / survey.power(survey.strongest());
        const double pulses = std::hypot(overlap_sigma_pulses, hidden_path_lead_pulses * hidden);
        path.sigma = std::hypot(path.sigma, pulses * survey.taps_per_pulse());
    }
    return path;
}

} // namespace uwb::first_path
