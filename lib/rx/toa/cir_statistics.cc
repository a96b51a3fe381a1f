#include "rx/toa/cir_statistics.h"

#include "phy/pulse.h"
#include "phy/require.h"

#include <algorithm>
#include <cmath>

namespace uwb::first_path {
namespace {

// A response shorter than a preamble symbol is an excerpt, whose ends do not meet.
constexpr long shortest_circular_taps = 700;
constexpr double search_fraction = 0.3;
constexpr double search_pulses = 150;

// Noise passes x times its mean power with probability exp(-x). A weak early path is likely
// only among echoes and not far ahead of them, so only there is the threshold lenient.
constexpr double strict_threshold = 19;
static_assert(2 * strict_threshold < sure_path_over_noise); // twice for energy

// What varies in a learnt pulse, such as the echoes of a ripple, reaches this far over its RMS.
constexpr double stray_sigmas = 2;
// Noise alone seldom stays this far under its own peak for several taps.
constexpr double quiet_under_peak = 0.02;
// Its mean is seldom further under that peak than this.
constexpr double level_under_peak = 0.08;

double square(double x) { return x * x; }

// Bounds on a pulse's amplitude at some pulse durations before its peak. The standard allows
// sidelobes of 0.3. They die quickly, unless a filter has cut into the spectrum.
double near_sidelobe(double pulses) { return 0.3 * std::min(1.0, square(square(2.4 / pulses))); }

} // namespace

double ringing(double pulses) { return std::min(0.3, 0.5 / pulses); }

bool CirStatistics::take(const ImpulseResponse& response, const ToaProfile& profile,
                         PulseEqualiser* equaliser)
{
    d_profile = profile;
    d_taps = response.taps;
    d_taps_per_pulse = response.pulse_s / response.tap_s;
    d_energy = response.energy;
    d_has_phase = !d_energy && std::any_of(d_taps.begin(), d_taps.end(), [](auto value) {
        return value.imag() != 0 || value.real() < 0;
    });
    d_is_noise_given = response.noise_power.has_value();
    d_own_receiver =
        response.kind ? response.kind == ResponseKind::own : d_is_noise_given || equaliser;
    d_equaliser = equaliser;
    if (!measure_powers())
        return false;
    if (equaliser) {
        require(d_has_phase && d_own_receiver,
                "a learnt pulse needs complex responses from our "
                "own coherent receiver, not energy, magnitudes or a chip's");
        d_taps = equaliser->filter(d_taps, d_taps_per_pulse, is_circular());
        if (!measure_powers())
            return false;
    }
    if (!d_own_receiver) {
        remove_spur();
        if (!measure_powers())
            return false;
    }

    d_white_fraction = 0;
    if (!d_is_noise_given || !d_own_receiver)
        estimate_noise();
    if (d_is_noise_given)
        d_noise = d_energy ? std::sqrt(*response.noise_power)
                           : *response.noise_power * (equaliser ? equaliser->noise_gain() : 1);
    d_has_echoes = false;
    if (power(d_strongest) <= square(threshold(d_strongest)))
        return false;
    d_has_echoes = find_echoes();

    const long reach = std::max(long(search_fraction * double(size())),
                                std::min(d_strongest, taps(search_pulses)));
    if (!d_energy && !d_has_phase) {
        d_first_peak = first_rise(d_strongest - reach);
        const long last = std::min(d_strongest, d_first_peak + taps(d_profile.longest_rise));
        while (d_first_peak < last && power(d_first_peak + 1) > power(d_first_peak))
            ++d_first_peak;
        return true;
    }
    const double lowest = square(threshold(d_strongest));
    d_first_peak = d_strongest - reach;
    while (d_first_peak < d_strongest && !(power(d_first_peak) > lowest && is_path(d_first_peak)))
        ++d_first_peak;
    return true;
}

bool CirStatistics::measure_powers()
{
    d_power.resize(d_taps.size());
    double total = 0, top = 0;
    for (size_t i = 0; i < d_taps.size(); ++i) {
        const std::complex<double> value = d_taps[i];
        d_power[i] = d_energy ? value.real() : square(value.real()) + square(value.imag());
        total += d_power[i];
        if (d_power[i] > top) {
            top = d_power[i];
            d_strongest = long(i);
        }
    }
    return std::isfinite(total) && top > 0;
}

// A chip's correlator turns DC offset and clock leakage into a pattern that repeats with each
// element of the preamble code. In a DW1000 that can be half of what looks like noise.
void CirStatistics::remove_spur()
{
    const long period = size() % 127 == 0 ? size() / 127 : size() % 31 == 0 ? size() / 31 : 0;
    if (!is_circular() || period == 0 || period > 32 || !has_phase())
        return;
    d_cleaned.assign(d_taps.begin(), d_taps.end());
    for (long phase = 0; phase < period; ++phase) {
        const auto median = [&](auto part) {
            d_scratch.clear();
            for (long i = phase; i < size(); i += period)
                d_scratch.push_back(part(d_taps[i]));
            const auto middle = d_scratch.begin() + long(d_scratch.size() / 2);
            std::nth_element(d_scratch.begin(), middle, d_scratch.end());
            return float(*middle);
        };
        const std::complex<float> spur(median([](auto value) { return value.real(); }),
                                       median([](auto value) { return value.imag(); }));
        for (long i = phase; i < size(); i += period)
            d_cleaned[i] -= spur;
    }
    d_taps = d_cleaned;
}

bool CirStatistics::is_circular() const { return size() >= shortest_circular_taps; }

double CirStatistics::inside(double position) const
{
    const auto length = double(size());
    if (!is_circular())
        return std::clamp(position, -0.5, length - 0.5);
    return position - length * std::floor((position + 0.5) / length);
}

std::optional<size_t> CirStatistics::locate(long i) const
{
    if (i >= 0 && i < size())
        return i;
    if (!is_circular())
        return std::nullopt;
    return (i % size() + size()) % size();
}

std::complex<float> CirStatistics::tap_outside(long i) const
{
    const auto at = locate(i);
    return at ? d_taps[*at] : 0;
}

double CirStatistics::power_outside(long i) const
{
    const auto at = locate(i);
    return at ? d_power[*at] : 0;
}

std::complex<double> CirStatistics::between_taps(double position) const
{
    constexpr long reach = 10;
    const long nearest = std::lround(position);
    const double offset = position - double(nearest);
    if (std::abs(offset) < 1e-9)
        return tap(nearest);
    const double sine = std::sin(M_PI * offset) / M_PI;
    std::complex<double> sum = 0;
    for (long k = -reach; k <= reach; ++k) {
        const double distance = offset - double(k);
        const double window = square(square(1 - square(distance / (reach + 1))));
        sum += tap(nearest + k) * ((k % 2 ? -sine : sine) / distance * window);
    }
    return sum;
}

double CirStatistics::floor() const
{
    return d_noise + d_profile.artefact_power * power(d_strongest);
}

const PulseShape& CirStatistics::noise_correlation() const
{
    return d_equaliser ? d_equaliser->noise_correlation() : reference_shape();
}

double CirStatistics::stray_power(long i) const
{
    double sum = 0;
    for (long k = 0, last = pulse() ? taps(pulse()->reach()) : -1; k <= last; ++k)
        sum += power(i + k) * square(pulse()->spread_at(-double(k) / d_taps_per_pulse));
    return sum / d_taps_per_pulse;
}

double CirStatistics::threshold(long i) const
{
    const double pulses_ahead = double(d_strongest - i) / d_taps_per_pulse;
    double ratio = strict_threshold;
    if (d_has_echoes)
        ratio = std::min(ratio, d_profile.lenient_threshold +
                                    d_profile.threshold_rise_per_pulse * pulses_ahead);
    if (!d_is_noise_given)
        ratio *= d_profile.estimated_noise_margin;
    // Gaussian noise passes x standard deviations with a probability under exp(-x²/2).
    const double noise_limit = d_noise * (d_energy ? std::sqrt(2 * ratio) : ratio);
    const double weakest = d_own_receiver ? d_profile.weakest_path : d_profile.weakest_foreign_path;
    return std::sqrt(std::max(noise_limit, weakest * power(d_strongest)));
}

bool CirStatistics::lacks_band(const Frequencies& outside, const Frequencies& inside) const
{
    std::array<std::complex<double>, 12> turns, sums{};
    for (size_t i = 0; i < turns.size(); i += 2) {
        turns[i] =
            std::polar(1.0, 2 * M_PI * (i < 6 ? outside : inside)[i / 2 % 3] / d_taps_per_pulse);
        turns[i + 1] = std::conj(turns[i]);
    }
    const long reach = taps(16);
    for (long k = -reach; k <= reach; ++k) {
        const auto value =
            square(1 - double(k * k) / double(reach * reach + 1)) * tap(d_strongest + k);
        for (size_t i = 0; i < sums.size(); ++i)
            sums[i] = sums[i] * turns[i] + value;
    }
    double excess = 0;
    // The reference pulse has 0.09 as much just outside 500 MHz as inside 400 MHz.
    for (size_t i = 0; i < sums.size(); ++i)
        excess += std::norm(sums[i]) * (i < 6 ? 1 : -0.004);
    return excess < 0;
}

bool CirStatistics::is_path(long i) const
{
    const double here = power(i), limit = threshold(i);
    if (here <= square(limit) || here < power(i - 1) || here < power(i + 1))
        return false;
    if (i != d_strongest && std::sqrt(here) <= limit + stray_sigmas * std::sqrt(stray_power(i)))
        return false;
    double near = 0, far = 0;
    for (long k = taps(1); k <= std::max(d_strongest - i, 0L) + taps(16); ++k) {
        const double pulses = double(k) / d_taps_per_pulse;
        near = std::max(near, power(i + k) * square(near_sidelobe(pulses)));
        far += power(i + k) * square(ringing(pulses)) / d_taps_per_pulse;
    }
    const double amplitude = std::sqrt(here);
    if (d_energy)
        return here > square(limit) + near;
    if (amplitude > limit + std::sqrt(far))
        return true;
    return amplitude > 0.7 * limit + std::sqrt(near) &&
           smoothed_amplitude(i) > std::max(0.4 * amplitude, 1.2 * limit);
}

// With no phase, no filter can tell ringing from a path, and overlapping paths leave a shoulder
// in place of a peak. So the path is where the taps first pass both the noise and the precursors.
long CirStatistics::first_rise(long from) const
{
    const double lowest = square(threshold(d_strongest));
    for (long i = from; i < d_strongest; ++i) {
        if (power(i) <= lowest || power(i) <= square(threshold(i)))
            continue;
        double precursor = 0, ring = 0, before = 0;
        for (long k = 1; k <= d_strongest - i + taps(4); ++k) {
            const double pulses = double(k) / d_taps_per_pulse, later = std::sqrt(power(i + k));
            const double nearness = std::min(d_profile.precursor_reach / pulses, 1.0);
            precursor =
                std::max(precursor, d_profile.precursor_fraction * square(nearness) * later);
            ring = std::max(ring, ringing(pulses) * later);
        }
        for (long k = taps(1); k <= taps(3); ++k)
            before = std::max(before, power(i - k));
        // Ringing reaches further than a precursor, but it swells slowly.
        const bool is_sudden =
            locate(i - taps(1)) && power(i) > square(d_profile.sudden_rise) * before;
        if (std::sqrt(power(i)) > (is_sudden ? precursor : ring) + 2 * std::sqrt(d_noise))
            return i;
    }
    return d_strongest;
}

// Ringing lies at the edges of the band, so a Gaussian filter removes it and keeps a real path.
double CirStatistics::smoothed_amplitude(long i) const
{
    std::complex<double> sum = 0;
    double gain = 0;
    for (long k = -taps(4); k <= taps(4); ++k) {
        const double pulses = double(k) / d_taps_per_pulse;
        const double weight = std::exp(-square(pulses) / 2);
        sum += weight * tap(i + k);
        gain += weight * matched_pulse(pulses);
    }
    return std::abs(sum) / gain;
}

bool CirStatistics::find_echoes() const
{
    const double limit = std::max(square(threshold(d_strongest)), 0.01 * power(d_strongest));
    for (long k = taps(2); k < std::min(taps(30), is_circular() ? size() / 2 : size()); ++k) {
        const double sidelobe = power(d_strongest) * square(ringing(double(k) / d_taps_per_pulse));
        if (std::max(power(d_strongest - k), power(d_strongest + k)) > limit + sidelobe)
            return true;
    }
    return false;
}

// A low quantile gives a first level, whatever the paths hold. The taps that it shows to be
// quiet, in the half before the strongest path where echoes are fewest, then give their mean.
void CirStatistics::estimate_noise()
{
    d_scratch.clear();
    for (const double value : d_power)
        if (value != 0)
            d_scratch.push_back(d_energy ? square(value) : value);
    d_noise = 0;
    // Zeros around many taps are padding. Around a few, they are a response with no noise.
    if (d_scratch.size() < std::min<size_t>(64, d_power.size() / 2))
        return;
    const bool is_real = d_energy || std::all_of(d_taps.begin(), d_taps.end(),
                                                 [](auto value) { return value.imag() == 0; });
    const auto quartile = d_scratch.begin() + long(d_scratch.size() / 4);
    std::nth_element(d_scratch.begin(), quartile, d_scratch.end());
    const double limit = *quartile * (is_real ? 120 : 30);

    const long count = is_circular() ? size() / 2 : size();
    const long end = is_circular() ? d_strongest : size();
    double sum = 0, neighbours = 0, quiet = 0;
    for (long i = end - count; i < end; ++i) {
        const double value = d_energy ? square(power(i)) : power(i);
        if (value == 0 || value > limit)
            continue;
        sum += value;
        quiet += 1;
        if (power(i + 1) <= limit)
            neighbours += std::real(tap(i) * std::conj(tap(i + 1)));
    }
    if (quiet == 0) {
        d_noise = d_energy ? std::sqrt(*quartile) : *quartile;
        return;
    }
    // Real noise has all its power in one dimension, where it reaches twice as far.
    d_noise = d_energy ? std::sqrt(sum / quiet) : sum / quiet * (is_real ? 2 : 1);
    if (!is_circular() && !(is_real && d_has_phase) && !d_energy)
        d_noise = std::min(d_noise, quiet_end_noise() * (is_real ? 2 : 1));
    const double filtered = std::max(matched_pulse(1 / d_taps_per_pulse), 0.1);
    d_white_fraction = std::clamp(1 - neighbours / sum / filtered, 0.1, 1.0);
}

// Echoes can fill nearly all of an excerpt, which leaves its ends to show the noise. The mean of
// a few taps may be low by chance, so it is raised.
double CirStatistics::quiet_end_noise() const
{
    const auto raised_mean = [&](long first, long end) {
        double sum = 0, count = 0;
        for (long i = first; i < end; ++i) {
            sum += power(i);
            count += power(i) > 0;
        }
        return count > 0 ? sum / count * (1 + 1 / count) : HUGE_VAL;
    };
    long rise = 0;
    while (power(rise) < quiet_under_peak * power(d_strongest))
        ++rise;
    const double head = rise >= taps(2) ? raised_mean(0, rise - taps(1)) : HUGE_VAL;
    const long count = std::max(size() / 4, taps(12));
    const double tail = 3 * raised_mean(size() - count, size());
    // Echoes die away. What stays level to the end is noise, and its quiet head a filter's start.
    if (size() >= taps(32) && tail > 3 * level_under_peak * power(d_strongest))
        return tail;
    return head < quiet_under_peak / 4 * power(d_strongest) ? std::min(head, tail) : tail;
}

} // namespace uwb::first_path
