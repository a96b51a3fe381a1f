#include "rx/demod/sts_scan.h"

#include <numeric>

namespace uwb {
namespace {

// A look is this many times the noise, if a segment is long enough for that.
constexpr double wanted_sigmas = 10;
// It outlasts a gap, so the scan does not stop between segments.
constexpr int least_look_units = 4;
constexpr double least_share = 0.4; // of the level
// A look this clear has a level of its own. Echoes give data a contrast too, but a small one.
constexpr double clear_sigmas = 7, clear_over_floor = 0.5;
// In a recording without noise, the skirts of the last pulses are clear too.
constexpr double deepest_step = 1e-3;
constexpr double blinding_rise = 2, blinding_sigma = 0.15; // of the usual floor, and of the level
// The powers of neighbouring pulses' echoes, at most.
constexpr double self_noise = 0.5;

} // namespace

StsScan::StsScan(const PhyMode& mode, const Rake& rake, int first_chip, double least_sigmas)
    : d_is_hprf(mode.is_hprf()), d_first_chip(first_chip + sts_unit_chips),
      d_spacing_chips(mode.sts_spacing_chips()), d_samples_per_chip(mode.samples_per_chip()),
      d_least_sigmas(least_sigmas), d_usual_floor(1 / rake.pulse_snr() + self_noise)
{
    const int half_step = d_spacing_chips / 2 * d_samples_per_chip;
    for (int step = 1; step * half_step < rake.reach(); ++step)
        d_level += (step % 2 ? -2 : 2) * rake.leak(step * half_step);
    d_level = std::clamp(d_level, 0.3, 2.0);

    const int unit_pulses = sts_unit_chips / d_spacing_chips;
    const double units =
        std::ceil(2 * std::pow(wanted_sigmas * d_usual_floor / d_level, 2) / unit_pulses);
    const int shortest = d_is_hprf ? sts_lengths.front() : ModeSettings().sts_length;
    d_shortest_pulses = unit_pulses * shortest;
    d_look_pulses =
        unit_pulses * (units < shortest ? std::max(int(units), least_look_units) : shortest);
    d_outputs.resize(d_look_pulses);
    d_between.resize(d_look_pulses);
}

int StsScan::end_chip() const
{
    return d_first_chip + (pulses() + d_look_pulses) * d_spacing_chips;
}

// From one symbol of any SYNC to the next, where that is more than chance.
double StsScan::repeating_power(const Samples& outputs) const
{
    const Sample* values = outputs.data();
    const double power = kernels().dot(values, values, d_look_pulses).real() / d_look_pulses;
    double most = 0;
    for (const Prf& prf : prf_rows()) {
        const int symbol =
            int(preamble_code(prf.codes->first_code).size()) * prf.code_spacing_chips;
        const int lag = symbol / std::gcd(symbol, d_spacing_chips), count = d_look_pulses - lag;
        if (count < d_look_pulses / 2)
            continue;
        const double repeating =
            std::abs(kernels().dot(values + lag, values, count)) / float(count);
        if (repeating > 4 * power / std::sqrt(count))
            most = std::max(most, repeating);
    }
    return most;
}

StsScan::Look StsScan::measure(const Rake& rake, Span<const Sample> samples)
{
    const int step = d_spacing_chips * d_samples_per_chip;
    double due = 0, between = 0;
    for (int k = 0; k < d_look_pulses; ++k) {
        const int sample = d_first_chip * d_samples_per_chip + (pulses() + k) * step;
        d_outputs[k] = rake.pulse_at(samples, sample);
        d_between[k] = rake.pulse_at(samples, sample + step / 2);
        due += std::norm(std::complex<double>(d_outputs[k])) / d_look_pulses;
        between += std::norm(std::complex<double>(d_between[k])) / d_look_pulses;
    }
    const double repeating = repeating_power(d_outputs);
    const double floor = std::max(0.0, between - repeating_power(d_between)) + repeating;
    const double noise = std::max(floor, between);
    return {due - floor, floor, noise * std::sqrt(2.0 / d_look_pulses), repeating > 0};
}

// The few pulses that a gap lacks show better in the carrier's phase, where only half the noise is.
// Another frame's SYNC has a phase of its own, so all the power counts while one is heard.
void StsScan::weigh_pulses(const Look& look)
{
    d_squares /= 2; // the last look may hold too few pulses for a phase of its own
    for (const std::complex<double> output : d_outputs)
        d_squares += output * output / std::pow(look.floor + d_level, 2);
    const std::complex<double> undo = std::polar(1.0, -std::arg(d_squares) / 2);
    const auto power = [&](std::complex<double> value) {
        return look.has_sync ? std::norm(value) : std::pow((value * undo).real(), 2);
    };
    double floor = look.has_sync ? look.floor : 0;
    for (int k = 0; !look.has_sync && k < d_look_pulses; ++k)
        floor += power(d_between[k]) / d_look_pulses;
    const double variance = std::max(2 * floor * (floor + d_level), d_level * d_level / 16);
    for (const Sample output : d_outputs)
        d_sums.push_back(d_sums.back() +
                         (power(output) - floor - d_level / 2) * d_level / variance);
}

// Whether the blinded looks so far, taken together, show an STS.
bool StsScan::shows_through(const Look& blinded)
{
    d_blinded_weight += std::pow(blinded.sigma, -2);
    d_blinded_sum += blinded.contrast * std::pow(blinded.sigma, -2);
    const double least = std::max(d_least_sigmas, 4.0) / std::sqrt(d_blinded_weight);
    return d_blinded_sum / d_blinded_weight > std::max(least, least_share * d_level);
}

bool StsScan::look(const Rake& rake, Span<const Sample> samples)
{
    const Look seen = measure(rake, samples);
    if (!std::isfinite(seen.contrast + seen.sigma))
        return true;
    const bool is_clear = seen.contrast > clear_sigmas * seen.sigma &&
                          seen.contrast > clear_over_floor * seen.floor &&
                          seen.contrast > deepest_step * d_level;
    const bool is_blinded = !is_clear && seen.floor > blinding_rise * d_usual_floor &&
                            seen.sigma > blinding_sigma * d_level;
    const double least = is_present() ? 0 : d_least_sigmas * seen.sigma;
    const bool shows = is_blinded
                           ? !is_present() && shows_through(seen)
                           : is_clear || seen.contrast > std::max(least, least_share * d_level);
    // Where a gap or the end cuts into a look, the level is higher than its mean.
    if (is_clear)
        d_level = std::clamp(d_level, seen.contrast, 2 * seen.contrast);
    weigh_pulses(seen);
    d_present_looks += shows;
    if (!is_present())
        return !is_blinded || pulses() >= d_shortest_pulses;
    const int longest_chips = most_sts_segments * (sts_lengths.back() + 1) * sts_unit_chips;
    return !d_is_hprf || !(shows || is_blinded) || pulses() * d_spacing_chips > longest_chips;
}

std::vector<StsScan::Layout> StsScan::layouts(int least_gap, int most_gap) const
{
    constexpr ModeSettings usual;
    if (!d_is_hprf)
        return {{usual.sts_segments, usual.sts_length, 0, 0}};
    // The air behind the last look is taken to be as empty as that was.
    const double behind =
        std::min(-1e-3, (d_sums.back() - d_sums[pulses() - d_look_pulses]) / d_look_pulses);
    const auto before = [&](int pulse) {
        return d_sums[std::min(pulse, pulses())] + behind * std::max(0, pulse - pulses());
    };
    const int unit = sts_unit_chips / d_spacing_chips;
    std::vector<Layout> all;
    for (const int length : sts_lengths) {
        for (int gap = least_gap; gap <= most_gap; ++gap) {
            double sum = 0;
            int first = gap * extra_gap_unit_chips / d_spacing_chips;
            for (int segments = 1; segments <= most_sts_segments; ++segments) {
                sum += before(first + length * unit) - before(first);
                first += (length + 1) * unit;
                all.push_back({segments, length, gap, sum});
            }
        }
    }
    std::stable_sort(all.begin(), all.end(), [](const Layout& a, const Layout& b) {
        return a.log_likelihood > b.log_likelihood;
    });
    return all;
}

} // namespace uwb
