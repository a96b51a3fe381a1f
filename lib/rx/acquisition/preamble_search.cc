#include "rx/acquisition/preamble_search.h"

#include "phy/pulse.h"
#include "rx/acquisition/preamble_screen.h"

#include <algorithm>
#include <numeric>

namespace uwb {
namespace {

constexpr int probe_lead_symbols = 5;
constexpr int onset_pitch_symbols = 3;
// The power of a window that SYNC fills, over that of one it fills by five eighths, which will do.
constexpr float clearly_better = 2.6f;

int improvement_shift_symbols(const Hit& hit) { return hit.symbols * 5 / 8; }

} // namespace

PreambleSearch::PreambleSearch(const PhyMode& mode, Downconverter& downconverter, ScreenShare share)
    : d_downconverter(downconverter), d_share(std::move(share)), d_plan(d_share.screen->plan()),
      d_correlator(mode, downconverter.energy()), d_size(downconverter.symbol_size()),
      d_taps_per_chip(mode.samples_per_chip()),
      d_code_spacing(mode.code_spacing_chips() * mode.samples_per_chip()),
      // Three taps hold 97% of the pulse's energy.
      d_side_weight(float(reference_pulse(1 / (mode.pulse_s() * mode.default_sample_rate_hz()))))
{
    // Energy's correlation is real, so its noise has one degree of freedom instead of two.
    const float scale = downconverter.energy() ? 2 : 1;
    d_block_threshold = scale * chi_squared_threshold(1, d_plan.window_false_alarm);
    d_window_threshold = scale * chi_squared_threshold(d_plan.blocks, d_plan.window_false_alarm);
    d_probe_threshold = scale * chi_squared_threshold(1, d_plan.probe_false_alarm);
    prepare_folding();
}

void PreambleSearch::prepare_folding()
{
    const int pairs = d_plan.pairs, guesses = 2 * pairs + 1;
    d_block.resize(block_symbols * d_size);
    d_folds.resize(guesses * d_size);
    d_lags.resize(d_size + 2 * row_samples);
    d_power.resize(d_size);
    d_sums.resize(guesses * d_size);
    d_summaries.resize(guesses);

    constexpr int half = block_symbols / 2;
    d_weights.resize(pairs * block_symbols);
    d_row_phasors.resize(pairs * d_size / row_samples);
    for (int pair = 0; pair < pairs; ++pair) {
        const double rate_rad = (pair + 1) * d_plan.spacing_rad;
        for (int k = 0; k < half; ++k) {
            d_weights[pair * block_symbols + k] = float(std::cos(rate_rad * (k + 0.5)));
            d_weights[pair * block_symbols + half + k] = float(std::sin(rate_rad * (k + 0.5)));
        }
        for (int row = 0; row < d_size / row_samples; ++row)
            d_row_phasors[row * pairs + pair] =
                Sample(std::polar(1.0, -rate_rad * row * row_samples / d_size));
    }
}

void PreambleSearch::forget() { d_share.screen->forget(); }

int64_t PreambleSearch::end_of(Look look) const
{
    const int symbols =
        d_plan.is_window(look) ? window_symbols() : block_symbols - probe_lead_symbols;
    return d_downconverter.end_of({start_of(look), 0}, symbols * d_size);
}

std::optional<Hit> PreambleSearch::look(const SampleView& view, Look look)
{
    const PreambleScreen::Verdict& verdict = d_share.screen->judge(view, look);
    const Suspects suspects = verdict.modes[d_share.index];
    if (!suspects.any())
        return std::nullopt;
    Tones tones = verdict.tones;
    const auto hit = look_with(view, look, tones, suspects);
    if (!tones.has_band)
        return hit;
    // The band may be a strong frame's own, as its echoes colour it.
    tones.has_band = false;
    const auto uncut = look_with(view, look, tones, suspects);
    return uncut && (!hit || uncut->power / uncut->noise > hit->power / hit->noise / 2) ? uncut
                                                                                        : hit;
}

std::optional<Hit> PreambleSearch::look_with(const SampleView& view, Look look, const Tones& tones,
                                             const Suspects& suspects)
{
    const Position first{start_of(look), 0};
    if (d_plan.is_window(look))
        return window(view, first, d_plan.blocks, tones, suspects);
    if (!probe(view, first, tones))
        return std::nullopt;
    const Position around = first - std::round(probe_lead_symbols * d_downconverter.symbol_step());
    const auto block_with = [&](const Tones& some) {
        const auto& verdict = d_share.screen->judge_block(view, look, around, some);
        return window(view, around, 1, some, verdict.modes[d_share.index]);
    };
    if (const auto hit = block_with(tones); hit || tones.has_band)
        return hit;
    // A burst may begin or end beside the probe.
    Tones with_band = tones;
    with_band.has_band = true;
    return block_with(with_band);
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

PowerSummary PreambleSearch::lag_powers(const Sample* symbol, float* power)
{
    Sample* lags = &d_lags[row_samples];
    d_correlator.correlate(symbol, lags);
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
    for (int half_turns = -d_plan.probe_half_turns; half_turns <= d_plan.probe_half_turns;
         ++half_turns) {
        const Grid grid = d_downconverter.grid_for(first, M_PI * half_turns);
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

// Leaves those guesses' lag powers in d_sums. Returns false if the samples were damaged.
bool PreambleSearch::sum_blocks(const SampleView& view, const Grid& grid, int blocks, Run guesses,
                                const Tones& tones, bool trust)
{
    const int lowest = guesses.first - d_plan.pairs, highest = guesses.end - 1 - d_plan.pairs;
    const Run pairs{std::max({lowest, -highest, 1}) - 1, std::max(-lowest, highest)};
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
        kernels().fold(in, d_size, {d_plan.pairs, d_weights.data(), d_row_phasors.data(), pairs},
                       d_folds.data());
        for (int guess = guesses.first; guess < guesses.end; ++guess) {
            float* sums = &d_sums[guess * d_size];
            const float* power = d_power.data();
            d_summaries[guess] =
                lag_powers(&d_folds[guess * d_size], blocks > 1 ? d_power.data() : sums);
            if (!std::isfinite(d_summaries[guess].sum))
                return false;
            if (blocks == 1)
                continue;
            const double gained_rad = (guess - d_plan.pairs) * d_plan.spacing_rad * block_symbols *
                                      (block - (blocks - 1) / 2.0);
            const long early = std::lround(gained_rad * d_downconverter.samples_per_rad() /
                                           d_downconverter.step());
            const int shift = int((early % d_size + d_size) % d_size);
            std::transform(power, power + d_size - shift, sums + shift, sums + shift, std::plus());
            std::transform(power + d_size - shift, power + d_size, sums, sums, std::plus());
        }
    }
    for (int guess = guesses.first; blocks > 1 && guess < guesses.end; ++guess)
        d_summaries[guess] = kernels().summarise(&d_sums[guess * d_size], d_size);
    return true;
}

std::optional<Hit> PreambleSearch::window(const SampleView& view, Position first, int blocks,
                                          const Tones& tones, const Suspects& suspects)
{
    const float threshold = blocks > 1 ? d_window_threshold : d_block_threshold;
    const int symbols = blocks * block_symbols;
    std::optional<Hit> best;
    for (int turns = -d_plan.whole_turns; turns <= d_plan.whole_turns; ++turns) {
        const auto rate_of = [&](int guess) {
            return 2 * M_PI * turns + (guess - d_plan.pairs) * d_plan.spacing_rad;
        };
        Run guesses{0, 2 * d_plan.pairs + 1};
        while (guesses.first < guesses.end && !suspects.holds(rate_of(guesses.first)))
            ++guesses.first;
        if (guesses.first == guesses.end)
            continue;
        while (!suspects.holds(rate_of(guesses.end - 1)))
            --guesses.end;
        const Grid grid = d_downconverter.grid_for(first, 2 * M_PI * turns);
        // Reading the input in place is the fast way, and the only one that lets NaN through.
        if (!sum_blocks(view, grid, blocks, guesses, tones, true) &&
            !sum_blocks(view, grid, blocks, guesses, tones, false))
            continue;
        // A strong signal passes under every guess, so the choice goes by power.
        for (int guess = guesses.first; guess < guesses.end; ++guess) {
            if (best && d_summaries[guess].largest <= best->power)
                continue;
            if (const auto peak = test(&d_sums[guess * d_size], d_summaries[guess], threshold)) {
                const double slip =
                    (grid.step - d_downconverter.step()) * d_size * (symbols - 1) / 2;
                best =
                    Hit{first,          symbols,
                        rate_of(guess), peak->tap + int(std::lround(slip / d_downconverter.step())),
                        peak->power,    peak->noise,
                        tones};
            }
        }
    }
    return best;
}

} // namespace uwb
