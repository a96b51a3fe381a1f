#include "rx/acquisition/preamble_screen.h"

#include <algorithm>

namespace uwb {
namespace {

// Times the search's own false alarms. A probe is cheap to repeat, and a window is not.
constexpr double window_leniency = 12, probe_leniency = 20;
// With more samples in a pulse, resampling first is the quicker way.
constexpr double most_samples_per_pulse = 4.2;
// The columns of a short HPRF preamble then mostly fit one vector.
constexpr float kept_deviations_of_short = 0.7f;
constexpr size_t cache_line_bytes = 64;

// HPRF's short preambles need a window every 17 microseconds, and its data need more signal than
// half a block does. The middle half of some window always lies within the preamble.
int screened_symbols(const PhyMode& mode)
{
    const bool is_short = mode.is_hprf() && mode.preamble() < 3 * block_symbols;
    return is_short ? block_symbols / 2 : block_symbols;
}

IntegerFold::Shape window_shape(const PhyMode& mode, const SearchPlan& plan, int blocks)
{
    const int symbols = screened_symbols(mode);
    const double spacing_rad = plan.spacing_rad * block_symbols / symbols;
    IntegerFold::Shape shape{
        symbols, blocks, plan.pairs_at(spacing_rad), spacing_rad,
        chi_squared_threshold(blocks, window_leniency * plan.window_false_alarm)};
    if (symbols < block_symbols)
        shape.kept_deviations = kept_deviations_of_short;
    return shape;
}

} // namespace

bool PreambleScreen::can_share(const PhyMode& a, const PhyMode& b)
{
    const auto shape = [](const PhyMode& mode) {
        return std::tuple(mode.code_sequence().size(), mode.code_spacing_chips(), mode.preamble(),
                          mode.chip_rate_hz(), mode.frequency_hz(), mode.channel());
    };
    return shape(a) == shape(b);
}

PreambleScreen::PreambleScreen(std::vector<PhyMode> modes, double sample_rate_hz,
                               const DetectorSettings& settings)
    : d_modes(std::move(modes)), d_sample_rate_hz(sample_rate_hz),
      d_downconverter(d_modes.front(), sample_rate_hz, settings),
      d_plan(d_modes.front(), sample_rate_hz, settings), d_windows{window_shape(d_modes.front(),
                                                                                d_plan,
                                                                                d_plan.blocks)},
      d_probes{{1, 1, 0, 0, chi_squared_threshold(1, probe_leniency * d_plan.probe_false_alarm)}},
      d_blocks{window_shape(d_modes.front(), d_plan, 1)}
{
}

void PreambleScreen::forget()
{
    d_is_clean = false;
    for (Verdict& verdict : d_verdicts)
        verdict.look = -1;
    for (Verdict& verdict : d_block_verdicts)
        verdict.look = -1;
}

const PreambleScreen::Verdict& PreambleScreen::judge(const SampleView& view, SearchPlan::Look look)
{
    Verdict& verdict = d_verdicts[size_t(look) % d_verdicts.size()];
    if (std::exchange(verdict.look, look) == look)
        return verdict;
    // Tones last, so a probe has none if the window before it had none.
    const bool is_window = d_plan.is_window(look);
    verdict.tones =
        d_downconverter.find_tones(view, d_plan.start_of(look), is_window || !d_is_clean);
    if (is_window)
        d_is_clean = !verdict.tones.count && !verdict.tones.has_band;
    // Energy has no carrier to guess, so its exact search is as quick.
    verdict.modes.assign(d_modes.size(), d_downconverter.energy() ? Suspects::all() : Suspects());
    if (d_downconverter.energy())
        return verdict;
    // A probe is too short to hide the wait for its samples.
    if (!d_plan.is_window(look + 1)) {
        const Span<const char> probe = prefetchable(view, d_plan.start_of(look + 1), 1);
        for (size_t at = 0; at < probe.size(); at += cache_line_bytes)
            __builtin_prefetch(&probe[at], 0, 2);
    }
    sift(view, verdict, verdict.tones);
    if (Tones uncut = verdict.tones; std::exchange(uncut.has_band, false))
        sift(view, verdict, uncut);
    return verdict;
}

const PreambleScreen::Verdict& PreambleScreen::judge_block(const SampleView& view,
                                                           SearchPlan::Look look, Position first,
                                                           const Tones& tones)
{
    Verdict& verdict = d_block_verdicts[tones.has_band];
    if (std::exchange(verdict.look, look) == look)
        return verdict;
    // Another code's frame misleads many probes, and a code's own seldom does.
    const bool is_worth_it = d_modes.size() > 1 && !d_downconverter.energy();
    verdict.modes.assign(d_modes.size(), is_worth_it ? Suspects() : Suspects::all());
    // Where there is no band to cut, the search has the verdict without one.
    const auto has_cut = [&] {
        d_block.resize(
            std::max<size_t>(d_block.size(), block_symbols * d_downconverter.symbol_size()));
        PowerWatch blind;
        return d_downconverter.cut_symbols(view, d_downconverter.grid_for(first, 0), tones,
                                           d_block.data(), block_symbols, blind);
    };
    const bool is_retry = tones.has_band && !judge(view, look).tones.has_band;
    if (is_worth_it && (!is_retry || has_cut()))
        sift_turns(view, d_blocks, first, tones, verdict);
    return verdict;
}

void PreambleScreen::sift(const SampleView& view, Verdict& verdict, const Tones& tones)
{
    const Position start{d_plan.start_of(verdict.look), 0};
    if (!d_plan.is_window(verdict.look)) {
        for (int k = -d_plan.probe_half_turns; k <= d_plan.probe_half_turns; ++k)
            sift_at(view, d_probes, start, k, tones, verdict);
        return;
    }
    sift_turns(view, d_windows, start, tones, verdict);
}

void PreambleScreen::sift_turns(const SampleView& view, Sieve& sieve, Position start,
                                const Tones& tones, Verdict& verdict)
{
    const int skipped = (block_symbols - sieve.shape.symbols) / 2;
    const Position first = start + std::round(skipped * d_downconverter.symbol_step());
    for (int turns = -d_plan.whole_turns; turns <= d_plan.whole_turns; ++turns)
        sift_at(view, sieve, first, 2 * turns, tones, verdict);
}

void PreambleScreen::sift_at(const SampleView& view, Sieve& sieve, Position first, int half_turns,
                             const Tones& tones, Verdict& verdict)
{
    const IntegerFold::Shape& shape = sieve.shape;
    const PhyMode& mode = d_modes.front();
    const double rate_rad = M_PI * half_turns;
    const bool is_direct = std::abs(half_turns) <= IntegerFold::most_half_turns &&
                           d_downconverter.only_resamples(tones) &&
                           d_sample_rate_hz * mode.pulse_s() <= most_samples_per_pulse;
    std::optional<IntegerFold>& fold = is_direct ? sieve.of_input : sieve.of_working_samples;
    if (!fold)
        fold.emplace(d_modes, is_direct ? d_sample_rate_hz : mode.default_sample_rate_hz(), shape);

    const int symbol_size = d_downconverter.symbol_size(), size = shape.symbols * symbol_size;
    const Grid grid = d_downconverter.grid_for(first, rate_rad);
    bool is_sound = true;
    for (int block = 0; is_sound && block < shape.blocks; ++block) {
        const Grid here = grid.skip(block * size);
        if (&sieve == &d_windows && half_turns == 0)
            d_upcoming = prefetchable(view,
                                      block + 1 < shape.blocks ? here.skip(size).first.whole
                                                               : first.whole + d_plan.stride,
                                      shape.symbols);
        if (is_direct) {
            const IntegerFold::Placing placing{here.first, grid.step * symbol_size, half_turns};
            is_sound = fold->add_block(block, view, placing, d_upcoming);
            continue;
        }
        d_block.resize(std::max(d_block.size(), size_t(size)));
        d_downconverter.read_symbols(view, here, tones, d_block.data(), shape.symbols);
        is_sound = fold->add_block(block, {d_block.data(), SampleFormat::cf32, 0, size},
                                   {{}, double(symbol_size), 0}, d_upcoming);
    }

    // The search may prefer the neighbour of a guess that passes here.
    const auto rate_of = [&](double guess) {
        return rate_rad + (guess - shape.pairs) * shape.spacing_rad;
    };
    for (size_t i = 0; i < d_modes.size(); ++i) {
        if (!is_sound)
            verdict.modes[i] = Suspects::all();
        else if (const auto guesses = fold->passing_guesses(i))
            verdict.modes[i].add({rate_of(guesses->first - 1.1), rate_of(guesses->end + 0.1)});
    }
}

// The memory of so many symbols; empty if the view lacks them.
Span<const char> PreambleScreen::prefetchable(const SampleView& view, int64_t first,
                                              int symbols) const
{
    const auto n = int64_t(symbols * d_downconverter.symbol_step());
    if (first < view.begin || first + n > view.end)
        return {};
    const size_t size = sample_bytes(view.format);
    const Span<const char> bytes(static_cast<const char*>(view.data) + (first - view.begin) * size,
                                 n * size);
    // A prefetch from a file's page that is not mapped yet is slow, and fetches nothing.
    constexpr size_t mapped_together_bytes = 1 << 16;
    for (size_t at = 0; symbols > 1 && at < bytes.size() + mapped_together_bytes;
         at += mapped_together_bytes)
        *static_cast<const volatile char*>(&bytes[std::min(at, bytes.size() - 1)]);
    return bytes;
}

std::vector<ScreenShare> share_screens(const std::vector<PhyMode>& modes, double sample_rate_hz,
                                       const DetectorSettings& settings)
{
    std::vector<ScreenShare> shares(modes.size());
    for (size_t first = 0; first < modes.size(); ++first) {
        if (shares[first].screen)
            continue;
        std::vector<PhyMode> family;
        std::vector<ScreenShare*> members;
        for (size_t i = first; i < modes.size(); ++i) {
            if (PreambleScreen::can_share(modes[first], modes[i])) {
                family.push_back(modes[i]);
                members.push_back(&shares[i]);
            }
        }
        const auto screen = std::make_shared<PreambleScreen>(family, sample_rate_hz, settings);
        for (size_t i = 0; i < members.size(); ++i)
            *members[i] = {screen, i};
    }
    return shares;
}

} // namespace uwb
