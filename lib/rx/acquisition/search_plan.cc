#include "rx/acquisition/search_plan.h"

#include <algorithm>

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

} // namespace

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

SearchPlan::SearchPlan(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings)
{
    plan_looks(mode, sample_rate_hz, settings.energy);
    plan_guesses(mode, settings);
    // The rate is that of the standard's air, so a scaled waveform keeps its sensitivity.
    const double window_s = stride_symbols * mode.symbol_chips() / standard_chip_rate_hz;
    const double per_window = std::min(settings.false_alarm_rate_hz * window_s, 0.1);
    const double lags = mode.symbol_chips() * mode.samples_per_chip();
    window_false_alarm = per_window / (lags * (2 * pairs + 1) * (2 * whole_turns + 1));
    probe_false_alarm = probe_false_alarm_probability / lags / (2 * probe_half_turns + 1);
}

void SearchPlan::plan_looks(const PhyMode& mode, double sample_rate_hz, bool energy)
{
    // Without a carrier the drift is unknown, and a longer window would smear.
    blocks = energy ? 1 : std::clamp(mode.preamble() / 64, 1, most_blocks);
    stride_symbols = std::clamp(mode.preamble() - window_symbols() / 2, block_symbols / 2,
                                std::min(longest_stride_symbols, 7 * window_symbols()));
    const double symbol_step = sample_rate_hz / mode.default_sample_rate_hz() *
                               (mode.symbol_chips() * mode.samples_per_chip());
    const auto samples = [=](double symbols) { return std::llround(symbols * symbol_step); };
    stride = samples(stride_symbols);
    offsets = {0};
    const int first = window_symbols() + probe_margin_symbols;
    const int last = stride_symbols - probe_margin_symbols - 1;
    const int gaps = std::max(1, (last - first + probe_pitch_symbols - 1) / probe_pitch_symbols);
    for (int i = 0; last >= first && i <= gaps; ++i)
        offsets.push_back(samples(first + double(last - first) * i / gaps));
}

void SearchPlan::plan_guesses(const PhyMode& mode, const DetectorSettings& settings)
{
    if (!settings.energy)
        largest_turns =
            settings.max_clock_offset_ppm * 1e-6 * mode.frequency_hz() * mode.symbol_s();
    // On a low carrier the guesses must also tell the drift, to a tap over the window.
    const double taps_per_turn = mode.default_sample_rate_hz() / mode.frequency_hz();
    spacing_rad =
        2 * M_PI * std::min(widest_guess_spacing_turns, 1 / (taps_per_turn * window_symbols()));
    whole_turns = int(largest_turns + 0.45);
    if (const auto elements = double(mode.code_sequence().size()); 2 * whole_turns + 1 >= elements)
        alias_rad = 2 * M_PI * elements;
    probe_half_turns = int(2 * largest_turns + 0.35);
    pairs = pairs_at(spacing_rad);
}

int SearchPlan::pairs_at(double guess_spacing_rad) const
{
    return int(std::ceil(2 * M_PI * std::min(largest_turns, 0.5) / guess_spacing_rad - 0.501));
}

SearchPlan::Look SearchPlan::first_look_from(int64_t sample) const
{
    const auto within = std::lower_bound(offsets.begin(), offsets.end(), sample % stride);
    return sample / stride * int64_t(offsets.size()) + (within - offsets.begin());
}

int64_t SearchPlan::start_of(Look look) const
{
    const auto count = int64_t(offsets.size());
    return look / count * stride + offsets[look % count];
}

} // namespace uwb
