#include "rx/cir/matched_filter.h"

#include "phy/pulse.h"
#include "phy/require.h"

#include <algorithm>
#include <numeric>

namespace uwb {
namespace {

constexpr double filter_span = 8;
constexpr int closest_code_spacing_chips = 4;
// A noise-free recording still has the rounding of floats.
constexpr float least_noise_under_peak = 1e-12f;
// No two codes but two pairs correlate to more than 17 times their mean power.
constexpr float peak_over_crosstalk = 40;

double taps_per_pulse(const PhyMode& mode)
{
    return mode.pulse_s() * mode.default_sample_rate_hz();
}

float sum_of(Span<const float> values) { return std::reduce(values.begin(), values.end()); }

// Of real Gaussian taps. Where a pulse beats with the noise they vary more, and the median skips
// those.
double median_variance(Span<const Sample> taps)
{
    constexpr double median_of_chi_squared = 0.455;
    std::vector<float> squares(taps.size());
    std::transform(taps.begin(), taps.end(), squares.begin(),
                   [](Sample x) { return std::norm(x); });
    const auto middle = squares.begin() + squares.size() / 2;
    std::nth_element(squares.begin(), middle, squares.end());
    return std::max<double>(*middle, 1e-60) / median_of_chi_squared;
}

// Calls visit(first tap of a row) over the stretch that is farthest from the peak: after its
// echoes, and before any earlier path. Returns the number of rows.
template <typename Visit>
int for_quiet_rows(int size, int spacing, int peak, const Visit& visit)
{
    const int rows = size / spacing, count = rows * 3 / 8;
    for (int i = 0, row = peak / spacing + rows / 2 + 1; i < count; ++i, ++row)
        visit((row < rows ? row : row - rows) * spacing);
    return count;
}

} // namespace

std::vector<float> matched_filter_taps(const PhyMode& mode, double span)
{
    const int half = int(span * taps_per_pulse(mode));
    std::vector<float> taps;
    for (int i = -half; i <= half; ++i)
        taps.push_back(float(reference_pulse(i / taps_per_pulse(mode))));
    const float energy = std::inner_product(taps.begin(), taps.end(), taps.begin(), 0.0f);
    for (float& tap : taps)
        tap /= energy;
    return taps;
}

std::vector<float> response_filter_taps(const PhyMode& mode, bool energy)
{
    return energy ? std::vector<float>{1} : matched_filter_taps(mode, filter_span);
}

bool Peak::stands_out(float times_noise) const
{
    return power > times_noise * noise && power > peak_over_crosstalk * crosstalk;
}

Peak find_peak(Span<const float> power, int spacing, int taps_per_chip)
{
    constexpr int widest_spacing = 64 * 6, pulse_half_width = 12;
    const int size = int(power.size());
    Peak peak{};
    const PowerSummary summary = kernels().summarise(power.data(), size);
    // Powers that are no numbers have no largest.
    peak.tap = int(std::find(power.begin(), power.end() - 1, summary.largest) - power.begin());
    peak.power = power[peak.tap];

    // Each column loses its largest row, which may be a path: noise and crosstalk fill every row.
    float columns[widest_spacing], largest[widest_spacing];
    std::fill_n(columns, spacing, 0.0f);
    std::fill_n(largest, spacing, 0.0f);
    const int rows = for_quiet_rows(size, spacing, peak.tap, [&](int start) {
        for (int i = 0; i < spacing; ++i) {
            columns[i] += std::min(largest[i], power[start + i]);
            largest[i] = std::max(largest[i], power[start + i]);
        }
    });
    // What that leaves of so many noise powers, in means: their largest is a harmonic sum.
    const float kept = float(rows) - std::log(float(rows)) - 0.5772f - 0.5f / float(rows);
    const float quiet = sum_of({columns, size_t(spacing)}) / (kept * float(spacing));

    // All other taps give a steadier figure, unless echoes raise it.
    float others = summary.sum;
    for (int i = peak.tap - pulse_half_width; i <= peak.tap + pulse_half_width; ++i)
        others -= power[i < 0 ? i + size : i < size ? i : i - size];
    others /= float(size - 2 * pulse_half_width - 1);
    const bool agree = others < 1.25f * quiet && others > 0.7f * quiet;
    peak.noise = std::max(agree ? others : quiet, least_noise_under_peak * peak.power);

    const auto excess = [&peak](float sum, float count, float sigmas) {
        return std::max(0.0f, sum / count - (1 + sigmas / std::sqrt(count)) * peak.noise);
    };
    // A length-127 code's crosstalk fills every fourth chip, and shows more surely in all of those.
    const int closest = closest_code_spacing_chips * taps_per_chip;
    float pooled = 0;
    for (int i = peak.tap % closest; i < spacing; i += closest)
        pooled += columns[i];
    peak.crosstalk = std::max(excess(columns[peak.tap % spacing], kept, 3),
                              excess(pooled, kept * float(spacing / closest), 3));
    const float worst = *std::max_element(columns, columns + spacing);
    peak.worst_crosstalk = excess(worst, kept, 6) > 0 ? excess(worst, kept, 0) : 0;
    return peak;
}

MatchedFilter::MatchedFilter(const PhyMode& mode, bool energy)
    : d_energy(energy), d_taps_per_chip(mode.samples_per_chip()),
      d_spacing(mode.code_spacing_chips() * mode.samples_per_chip()), d_correlator(mode, energy),
      d_weights(response_filter_taps(mode, energy)), d_padded(size() + d_weights.size()),
      d_power(size()), d_response{Samples(size()), {}}
{
    d_offsets.resize(d_weights.size());
    std::iota(d_offsets.begin(), d_offsets.end(), 0);
    for (float& weight : d_weights)
        weight /= float(mode.pulses_per_symbol());
}

const Cir& MatchedFilter::filter(const Sample* sync)
{
    const int half = int(d_weights.size() / 2), n = size();
    Sample* middle = d_padded.data() + half;
    d_correlator.correlate(sync, middle);
    std::copy_n(middle + n - half, half, d_padded.data());
    std::copy_n(middle, half, middle + n);
    Samples& taps = d_response.taps;
    kernels().combine(d_padded.data(), d_offsets.data(), d_weights.data(), int(d_weights.size()),
                      taps.data(), n);
    if (d_energy) {
        const auto lower = [](Sample a, Sample b) { return a.real() < b.real(); };
        const int top = int(std::max_element(taps.begin(), taps.end(), lower) - taps.begin());
        Sample level = 0;
        const int rows = for_quiet_rows(n, d_spacing, top, [&](int start) {
            level = std::accumulate(&taps[start], &taps[start] + d_spacing, level);
        });
        for (Sample& tap : taps)
            tap -= level / float(rows * d_spacing);
    }
    std::transform(taps.begin(), taps.end(), d_power.begin(),
                   [](Sample x) { return std::norm(x); });
    d_response.peak = find_peak(d_power, d_spacing, d_taps_per_chip);
    return d_response;
}

void PathWeights::select(const PhyMode& mode, bool energy, Span<const Sample> taps,
                         double noise_power, int sync_symbols)
{
    // The mean power of a few neighbours, which noise alone lifts this far once in a thousand taps.
    constexpr int half = 3;
    constexpr float least_over_noise = 3.8f, least_under_peak = 1e-3f;
    const int n = int(taps.size());
    d_power.resize(n + 2 * half);
    d_smoothed.resize(n);
    d_weights.resize(n);
    std::transform(taps.begin(), taps.end(), &d_power[half], [](Sample x) { return std::norm(x); });
    for (int i = 0; energy && i < n; ++i)
        d_power[half + i] *= taps[i].real() >= 0;
    std::copy_n(&d_power[n], half, d_power.begin());
    std::copy_n(&d_power[half], half, &d_power[n + half]);
    // Written out, so that the compiler sums many taps at once.
    static_assert(half == 3);
    const float* power = d_power.data();
    float* smoothed = d_smoothed.data();
    for (int i = 0; i < n; ++i)
        smoothed[i] = (power[i] + power[i + 1] + power[i + 2] + power[i + 3] + power[i + 4] +
                       power[i + 5] + power[i + 6]) *
                      (1.0f / (2 * half + 1));

    const float noise = float(noise_power);
    const float top = kernels().summarise(d_smoothed.data(), n).largest;
    const float least =
        std::min(std::max(least_over_noise * noise, least_under_peak * top), 0.9f * top);
    double signal = 0;
    d_energy = 0;
    std::fill(d_weights.begin(), d_weights.end(), 0);
    for (int i = 0; i < n; ++i) {
        if (smoothed[i] > least && power[half + i] > 0) {
            d_weights[i] = taps[i] * std::max(0.5f, 1 - noise / smoothed[i]);
            d_energy += std::norm(std::complex<double>(d_weights[i]));
            signal += energy ? taps[i].real() : power[half + i] - noise;
        }
    }

    // The noise of one matched-filter output before any averaging. In energy, its mean equals its
    // standard deviation, and the bipolar code has two elements for each pulse.
    const double pulses = double(sync_symbols) * mode.pulses_per_symbol();
    const double pulse_noise =
        energy ? std::sqrt(median_variance(taps) * pulses / 2) : noise_power * pulses;
    const double raised_cosine_energy = 0.875 * taps_per_pulse(mode);
    d_pulse_snr = std::max(signal, 1e-3 * top) / raised_cosine_energy / pulse_noise;
}

const Cir& CirEstimator::estimate(const PhyMode& mode, bool energy, Span<const Sample> sync,
                                  int sync_symbols)
{
    if (const auto wanted = std::tuple(mode.code(), mode.prf(), mode.channel(), energy);
        !d_filter || wanted != d_made_for) {
        d_filter.emplace(mode, energy);
        d_made_for = wanted;
    }
    require(sync.size() == size_t(d_filter->size()), "'sync' has ", sync.size(),
            " samples instead of ", d_filter->size());
    const Cir& cir = d_filter->filter(sync.data());
    d_paths.select(mode, energy, cir.taps, cir.noise_power(), sync_symbols);
    return cir;
}

} // namespace uwb
