#include "rx/acquisition/preamble_search.h"

#include "phy/pulse.h"

#include <algorithm>
#include <numeric>

namespace uwb {
namespace {

// Beyond this a longer stride would only lengthen the history that must be kept.
constexpr int longest_stride_symbols = 448;
// A 16-symbol SYNC must hold a whole probe, or reach three symbols into a window.
constexpr int probe_pitch_symbols = 15, probe_margin_symbols = 12;
// Midway between two guesses, a block loses 2.4 dB; on average, 0.8 dB.
constexpr double widest_guess_spacing_turns = 1.0 / 20;
// A probe's hit is checked by a block around it, so probes may be wrong more often.
constexpr double probe_false_alarm_probability = 1e-3;
constexpr int probe_lead_symbols = 5;
constexpr int onset_pitch_symbols = 3;
// The power of a window that SYNC fills, over that of one it fills by five eighths, which will do.
constexpr float clearly_better = 2.6f;

// The level, in means, that the sum of `terms` noise powers passes with this probability.
float chi_squared_threshold(int terms, double probability)
{
    double level = terms;
    for (int round = 0; round < 30; ++round) {
        double series = 0, term = 1;
        for (int k = 1; k <= terms; term *= level / k++)
            series += term;
        level = std::log(series / probability);
    }
    return float(level / terms);
}

// The memory of n samples, ready to be prefetched; empty if the view lacks them.
Span<const char> prefetchable(const SampleView& view, int64_t first, int64_t n)
{
    if (first < view.begin || first + n > view.end)
        return {};
    const size_t size = sample_bytes(view.format);
    const Span<const char> bytes(static_cast<const char*>(view.data) + (first - view.begin) * size,
                                 n * size);
    // A prefetch from a file's page that is not mapped yet is slow, and fetches nothing.
    constexpr size_t mapped_together_bytes = 1 << 16;
    for (size_t at = 0; at < bytes.size() + mapped_together_bytes; at += mapped_together_bytes)
        *static_cast<const volatile char*>(&bytes[std::min(at, bytes.size() - 1)]);
    return bytes;
}

int improvement_shift_symbols(const Hit& hit) { return hit.symbols * 5 / 8; }

} // namespace

PreambleSearch::PreambleSearch(const PhyMode& mode, const DetectorSettings& settings,
                               Downconverter& downconverter)
    : d_downconverter(downconverter), d_correlator(mode, settings.energy),
      d_size(downconverter.symbol_size()), d_taps_per_chip(mode.samples_per_chip()),
      d_code_spacing(mode.code_spacing_chips() * mode.samples_per_chip()),
      // Three taps hold 97% of the pulse's energy.
      d_side_weight(float(reference_pulse(1 / (mode.pulse_s() * mode.default_sample_rate_hz()))))
{
    plan_looks(mode);
    plan_guesses(mode, settings);
    const int guesses = 2 * d_pairs + 1;
    d_block.resize(block_symbols * d_size);
    d_folds.resize(guesses * d_size);
    d_lags.resize(d_size + 2 * row_samples);
    d_power.resize(d_size);
    d_sums.resize(guesses * d_size);
    d_summaries.resize(guesses);

    // The rate is that of the standard's air, so a scaled waveform keeps its sensitivity.
    const double window_s = d_stride_symbols * mode.symbol_chips() / standard_chip_rate_hz;
    const double per_window = std::min(settings.false_alarm_rate_hz * window_s, 0.1);
    const double per_lag = per_window / (double(d_size) * guesses * (2 * d_whole_turns + 1));
    // Energy's correlation is real, so its noise has one degree of freedom instead of two.
    const float scale = settings.energy ? 2 : 1;
    d_block_threshold = scale * chi_squared_threshold(1, per_lag);
    d_window_threshold = scale * chi_squared_threshold(d_blocks, per_lag);
    d_probe_threshold = scale * chi_squared_threshold(1, probe_false_alarm_probability / d_size /
                                                             (2 * d_probe_half_turns + 1));
}

void PreambleSearch::plan_looks(const PhyMode& mode)
{
    // Without a carrier the drift is unknown, and a longer window would smear.
    d_blocks = d_downconverter.energy() ? 1 : std::clamp(mode.preamble() / 64, 1, most_blocks);
    d_stride_symbols = std::clamp(mode.preamble() - window_symbols() / 2, block_symbols / 2,
                                  std::min(longest_stride_symbols, 7 * window_symbols()));
    const auto samples = [this](double symbols) {
        return std::llround(symbols * d_downconverter.symbol_step());
    };
    d_stride = samples(d_stride_symbols);
    d_offsets = {0};
    const int first = window_symbols() + probe_margin_symbols;
    const int last = d_stride_symbols - probe_margin_symbols - 1;
    const int gaps = std::max(1, (last - first + probe_pitch_symbols - 1) / probe_pitch_symbols);
    for (int i = 0; last >= first && i <= gaps; ++i)
        d_offsets.push_back(samples(first + double(last - first) * i / gaps));
}

void PreambleSearch::plan_guesses(const PhyMode& mode, const DetectorSettings& settings)
{
    const double turns = settings.energy ? 0
                                         : settings.max_clock_offset_ppm * 1e-6 *
                                               mode.frequency_hz() * mode.symbol_s();
    // On a low carrier the guesses must also tell the drift, to a tap over the window.
    const double taps_per_turn = mode.default_sample_rate_hz() / mode.frequency_hz();
    const double spacing =
        std::min(widest_guess_spacing_turns, 1 / (taps_per_turn * window_symbols()));
    d_spacing_rad = 2 * M_PI * spacing;
    d_whole_turns = int(turns + 0.45);
    if (const auto elements = double(mode.code_sequence().size());
        2 * d_whole_turns + 1 >= elements)
        d_alias_rad = 2 * M_PI * elements;
    d_probe_half_turns = int(2 * turns + 0.35);
    d_pairs = int(std::ceil(std::min(turns, 0.5) / spacing - 0.501));

    constexpr int half = block_symbols / 2;
    d_weights.resize(d_pairs * block_symbols);
    d_row_phasors.resize(d_pairs * d_size / row_samples);
    for (int pair = 0; pair < d_pairs; ++pair) {
        const double rate_rad = (pair + 1) * d_spacing_rad;
        for (int k = 0; k < half; ++k) {
            d_weights[pair * block_symbols + k] = float(std::cos(rate_rad * (k + 0.5)));
            d_weights[pair * block_symbols + half + k] = float(std::sin(rate_rad * (k + 0.5)));
        }
        for (int row = 0; row < d_size / row_samples; ++row)
            d_row_phasors[row * d_pairs + pair] =
                Sample(std::polar(1.0, -rate_rad * row * row_samples / d_size));
    }
}

PreambleSearch::Look PreambleSearch::first_look_from(int64_t sample) const
{
    const auto within = std::lower_bound(d_offsets.begin(), d_offsets.end(), sample % d_stride);
    return sample / d_stride * int64_t(d_offsets.size()) + (within - d_offsets.begin());
}

int64_t PreambleSearch::start_of(Look look) const
{
    const auto count = int64_t(d_offsets.size());
    return look / count * d_stride + d_offsets[look % count];
}

int64_t PreambleSearch::end_of(Look look) const
{
    const bool is_window = look % int64_t(d_offsets.size()) == 0;
    const int symbols = is_window ? window_symbols() : block_symbols - probe_lead_symbols;
    return d_downconverter.end_of({start_of(look), 0}, symbols * d_size);
}

std::optional<Hit> PreambleSearch::look(const SampleView& view, Look look)
{
    Tones tones = d_downconverter.find_tones(view, start_of(look));
    const auto hit = look_with(view, look, tones);
    if (!tones.has_band)
        return hit;
    // The band may be a strong frame's own, as its echoes colour it.
    tones.has_band = false;
    const auto uncut = look_with(view, look, tones);
    return uncut && (!hit || uncut->power / uncut->noise > hit->power / hit->noise / 2) ? uncut
                                                                                        : hit;
}

std::optional<Hit> PreambleSearch::look_with(const SampleView& view, Look look, const Tones& tones)
{
    const Position first{start_of(look), 0};
    if (look % int64_t(d_offsets.size()) == 0)
        return window(view, first, d_blocks, tones);
    if (!probe(view, first, tones))
        return std::nullopt;
    const Position around = first - std::round(probe_lead_symbols * d_downconverter.symbol_step());
    if (const auto hit = window(view, around, 1, tones); hit || tones.has_band)
        return hit;
    // A burst may begin or end beside the probe.
    Tones with_band = tones;
    with_band.has_band = true;
    return window(view, around, 1, with_band);
}

int64_t PreambleSearch::end_of_improvement(const Hit& hit) const
{
    // The lock that follows starts its symbols at the strongest path, up to one symbol later.
    const int reach = hit.symbols + std::max(improvement_shift_symbols(hit), block_symbols) + 1;
    return d_downconverter.end_of(hit.first, reach * d_size);
}

Hit PreambleSearch::improve(const SampleView& view, const Hit& hit, int64_t earliest)
{
    const auto at = [&](int symbols) {
        return hit.first + std::round(symbols * d_downconverter.symbol_step());
    };
    const int blocks = hit.symbols / block_symbols;
    for (int symbols = -block_symbols; symbols < hit.symbols; symbols += onset_pitch_symbols) {
        if (at(symbols).whole < earliest || !probe(view, at(symbols), hit.tones))
            continue;
        if (blocks == 1 && symbols > -onset_pitch_symbols && symbols <= probe_lead_symbols)
            return hit; // its window is there already
        const auto onset = window(view, at(symbols), 1, hit.tones);
        if (onset && onset->power * float(blocks) > hit.power / clearly_better)
            return *onset;
        break;
    }
    const auto later = window(view, at(improvement_shift_symbols(hit)), blocks, hit.tones);
    return later && later->power > clearly_better * hit.power ? *later : hit;
}

Grid PreambleSearch::grid_for(Position first, double rate_rad) const
{
    return {first, d_downconverter.step() - rate_rad * d_downconverter.samples_per_rad() / d_size,
            0, rate_rad / d_size};
}

PowerSummary PreambleSearch::lag_powers(const Sample* symbol, float* power,
                                        Span<const char> upcoming)
{
    Sample* lags = &d_lags[row_samples];
    d_correlator.correlate(symbol, lags, upcoming);
    lags[-1] = lags[d_size - 1];
    lags[d_size] = lags[0];
    return kernels().pulse_power(lags, d_side_weight, power, d_size);
}

std::optional<Peak> PreambleSearch::test(const float* power, PowerSummary summary,
                                         float threshold) const
{
    // The mean includes the echoes, so this first test is looser than the one that decides.
    if (!(summary.largest * float(d_size) > 0.8f * threshold * summary.sum))
        return std::nullopt;
    const Peak peak = find_peak({power, size_t(d_size)}, d_code_spacing, d_taps_per_chip);
    return peak.stands_out(threshold) ? std::optional(peak) : std::nullopt;
}

bool PreambleSearch::probe(const SampleView& view, Position first, const Tones& tones)
{
    for (int half_turns = -d_probe_half_turns; half_turns <= d_probe_half_turns; ++half_turns) {
        const Grid grid = grid_for(first, M_PI * half_turns);
        const Sample* symbol = d_downconverter.in_place(view, grid, tones, d_size);
        if (!symbol) {
            d_downconverter.read_symbols(view, grid, tones, d_block.data(), 1);
            symbol = d_block.data();
        }
        if (test(d_power.data(), lag_powers(symbol, d_power.data()), d_probe_threshold))
            return true;
    }
    return false;
}

// Leaves each guess's lag powers in d_sums. Returns false if the samples were damaged.
bool PreambleSearch::sum_blocks(const SampleView& view, const Grid& grid, int blocks,
                                const Tones& tones, bool trust)
{
    const int guesses = 2 * d_pairs + 1;
    if (blocks > 1)
        std::fill(d_sums.begin(), d_sums.end(), 0.0f);
    for (int block = 0; block < blocks; ++block) {
        const Grid here = grid.skip(block * block_symbols * d_size);
        const Sample* in =
            trust ? d_downconverter.in_place(view, here, tones, d_block.size()) : nullptr;
        if (!in) {
            d_downconverter.read_symbols(view, here, tones, d_block.data(), block_symbols);
            in = d_block.data();
        }
        const int64_t next = block + 1 < blocks ? here.skip(block_symbols * d_size).first.whole
                                                : grid.first.whole + d_stride;
        kernels().fold(in, d_size, {d_pairs, d_weights.data(), d_row_phasors.data()},
                       d_folds.data());
        const auto upcoming =
            prefetchable(view, next, int64_t(block_symbols * d_downconverter.symbol_step()));
        const size_t share = upcoming.size() / guesses;
        for (int guess = 0; guess < guesses; ++guess) {
            float* sums = &d_sums[guess * d_size];
            const float* power = d_power.data();
            d_summaries[guess] =
                lag_powers(&d_folds[guess * d_size], blocks > 1 ? d_power.data() : sums,
                           upcoming.subspan(guess * share, share));
            if (!std::isfinite(d_summaries[guess].sum))
                return false;
            if (blocks == 1)
                continue;
            const double gained_rad =
                (guess - d_pairs) * d_spacing_rad * block_symbols * (block - (blocks - 1) / 2.0);
            const long early = std::lround(gained_rad * d_downconverter.samples_per_rad() /
                                           d_downconverter.step());
            const int shift = int((early % d_size + d_size) % d_size);
            std::transform(power, power + d_size - shift, sums + shift, sums + shift, std::plus());
            std::transform(power + d_size - shift, power + d_size, sums, sums, std::plus());
        }
    }
    for (int guess = 0; blocks > 1 && guess < guesses; ++guess)
        d_summaries[guess] = kernels().summarise(&d_sums[guess * d_size], d_size);
    return true;
}

std::optional<Hit> PreambleSearch::window(const SampleView& view, Position first, int blocks,
                                          const Tones& tones)
{
    const float threshold = blocks > 1 ? d_window_threshold : d_block_threshold;
    const int symbols = blocks * block_symbols;
    std::optional<Hit> best;
    for (int turns = -d_whole_turns; turns <= d_whole_turns; ++turns) {
        const Grid grid = grid_for(first, 2 * M_PI * turns);
        // Reading the input in place is the fast way, and the only one that lets NaN through.
        if (!sum_blocks(view, grid, blocks, tones, true) &&
            !sum_blocks(view, grid, blocks, tones, false))
            continue;
        // A strong signal passes under every guess, so the choice goes by power.
        for (int guess = 0; guess <= 2 * d_pairs; ++guess) {
            if (best && d_summaries[guess].largest <= best->power)
                continue;
            if (const auto peak = test(&d_sums[guess * d_size], d_summaries[guess], threshold)) {
                const double slip =
                    (grid.step - d_downconverter.step()) * d_size * (symbols - 1) / 2;
                best = Hit{first,
                           symbols,
                           2 * M_PI * turns + (guess - d_pairs) * d_spacing_rad,
                           peak->tap + int(std::lround(slip / d_downconverter.step())),
                           peak->power,
                           peak->noise,
                           tones};
            }
        }
    }
    return best;
}

} // namespace uwb
