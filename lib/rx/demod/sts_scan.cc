#include "rx/demod/sts_scan.h"

#include <numeric>

namespace uwb {
namespace {

// A look is this many times the noise, if a segment is long enough for that.
constexpr double wanted_sigmas = 10;
// It outlasts a gap, so the scan does not stop between segments.
constexpr int least_look_units = 4;
constexpr double least_share = 0.4; // of the expected contrast
// The powers of neighbouring pulses' echoes, at most.
constexpr double self_noise = 0.5;

} // namespace

StsScan::StsScan(const PhyMode& mode, const Rake& rake, int first_chip, double least_sigmas)
    : d_is_hprf(mode.is_hprf()), d_first_chip(first_chip + sts_unit_chips),
      d_spacing_chips(mode.sts_spacing_chips()), d_samples_per_chip(mode.samples_per_chip()),
      d_symbol_pulses(std::lcm(mode.symbol_chips(), d_spacing_chips) / d_spacing_chips),
      d_least_sigmas(least_sigmas)
{
    const int half_step = d_spacing_chips / 2 * d_samples_per_chip;
    for (int step = 1; step * half_step < rake.reach(); ++step)
        d_expected += (step % 2 ? -2 : 2) * rake.leak(step * half_step);
    d_expected = std::clamp(d_expected, 0.3, 2.0);

    const double noise = (1 / rake.pulse_snr() + self_noise) / d_expected;
    const int unit_pulses = sts_unit_chips / d_spacing_chips;
    const double units = std::ceil(2 * std::pow(wanted_sigmas * noise, 2) / unit_pulses);
    const int shortest = d_is_hprf ? sts_lengths.front() : ModeSettings().sts_length;
    d_look_pulses =
        unit_pulses * (units < shortest ? std::max(int(units), least_look_units) : shortest);
}

int StsScan::end_chip() const
{
    return d_first_chip + (pulses() + d_look_pulses) * d_spacing_chips;
}

// Over the power between the pulses.
double StsScan::excess(int first_pulse, int end_pulse) const
{
    const int first = std::min(first_pulse, pulses()), end = std::min(end_pulse, pulses());
    return d_sums[end] - d_sums[first] - d_midway_power * (end - first);
}

// HPRF's SYNC has its pulses as far apart as the STS, and the next frame may follow at once.
bool StsScan::repeats(const Samples& outputs, double contrast) const
{
    const int count = int(outputs.size()) - d_symbol_pulses;
    const Sample* values = outputs.data();
    const double power = kernels().dot(values, values, count).real();
    const double periodic = std::abs(kernels().dot(values + d_symbol_pulses, values, count));
    return periodic > contrast / 2 * count && periodic > 4 * power / std::sqrt(count);
}

bool StsScan::look(const Rake& rake, Span<const Sample> samples)
{
    const int first = pulses(), step = d_spacing_chips * d_samples_per_chip;
    Samples outputs(d_look_pulses);
    double mean = 0, midway = 0;
    d_squares /= 2; // the last look may hold too few pulses for a phase of its own
    for (int k = 0; k < d_look_pulses; ++k) {
        const int sample = d_first_chip * d_samples_per_chip + (first + k) * step;
        const std::complex<double> output = outputs[k] = rake.pulse_at(samples, sample);
        const double between = std::norm(rake.pulse_at(samples, sample + step / 2));
        mean += (std::norm(output) - between) / d_look_pulses;
        midway += between / d_look_pulses;
        d_squares += output * output;
    }
    if (!std::isfinite(mean) || repeats(outputs, mean))
        return true;
    // The few pulses that a gap lacks are easier to miss in the half of the noise that they share.
    const Sample undo(std::polar(1.0, -std::arg(d_squares) / 2));
    for (const Sample output : outputs)
        d_sums.push_back(d_sums.back() + 2 * std::pow((output * undo).real(), 2));
    const double least = first ? 0 : d_least_sigmas * midway * std::sqrt(2.0 / d_look_pulses);
    if (!(mean > std::max(least, least_share * d_expected)))
        return true;
    d_midway_power = (d_midway_power * first + midway * d_look_pulses) / pulses();
    d_present_pulses = pulses();
    const int longest_chips = most_sts_segments * (sts_lengths.back() + 1) * sts_unit_chips;
    return !d_is_hprf || pulses() * d_spacing_chips > longest_chips;
}

std::vector<StsScan::Layout> StsScan::layouts(int least_gap, int most_gap) const
{
    constexpr ModeSettings usual;
    if (!d_is_hprf)
        return {{usual.sts_segments, usual.sts_length, 0, 0}};
    const double level = excess(0, d_present_pulses) / d_present_pulses;
    const double variance =
        std::max(2 * d_midway_power * (d_midway_power + level), level * level / 16);
    const int unit = sts_unit_chips / d_spacing_chips;
    std::vector<Layout> all;
    for (const int length : sts_lengths) {
        for (int gap = least_gap; gap <= most_gap; ++gap) {
            double sum = 0;
            int first = gap * extra_gap_unit_chips / d_spacing_chips;
            for (int segments = 1; segments <= most_sts_segments; ++segments) {
                sum += excess(first, first + length * unit) - level / 2 * length * unit;
                first += (length + 1) * unit;
                all.push_back({segments, length, gap, sum * level / variance});
            }
        }
    }
    std::stable_sort(all.begin(), all.end(), [](const Layout& a, const Layout& b) {
        return a.log_likelihood > b.log_likelihood;
    });
    return all;
}

} // namespace uwb
