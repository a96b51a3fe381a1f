#include "rx/acquisition/integer_fold.h"

#include "dsp/shared_cache.h"
#include "phy/pulse.h"
#include "rx/acquisition/code_correlator.h"
#include "rx/acquisition/sum_plan.h"

#include <algorithm>
#include <numeric>

namespace uwb {
namespace {

constexpr double least_samples_per_pulse = 1.85;
constexpr double filter_span_pulses = 1.45;
constexpr int filter_delays = 32; // in a sample
constexpr float largest_gain = 32767.0f / 32768;
// No sum of a block's filtered symbols leaves 16 bits, however it is turned.
constexpr float largest_filtered = 32767 / (block_symbols * float(M_SQRT2)) - 8;
// Nor does the correlation of a column with this energy, though the transforms give 16 times it.
constexpr float largest_column_energy = 250 * 250;
// Smaller integers are scaled up first, or rounding their products would add noise.
constexpr int least_peak_in_place = 128;

// With this much everywhere, they can bear the gain that suits any peak, which need not be sought.
constexpr int least_peak_at_any_gain = 512, glance_samples = 64;
// A piece of a panel's row is read as a whole row.
constexpr int fold_margin = 2 * screen_lanes;

// Another code's crosstalk raises every lag of a column, and its peaks stand less far above those
// than a path does. These follow `find_peak`, but let a column hold three like paths.
constexpr float peak_over_crosstalk = 40, crosstalk_over_noise = 1.45f, most_share_asked = 1.0f / 3;
// Where one code has a strong peak, the others have its crosstalk.
constexpr float least_share_of_best_code = 0.5f;
constexpr float search_over_screen = 2.5f; // between their thresholds
// The noise is that of all guesses, which a weak frame hardly raises, unless the guess's own is
// less, or more than a weak frame explains.
constexpr float most_raised_by_weak_frame = 1.25f;

struct CodeSums : SumPlan {
    explicit CodeSums(int code) : SumPlan(sum_plan_for(preamble_code(code))) {}
};

Gain gain_of(double factor, int sign_for_q = 1)
{
    const auto value = int16_t(32768 * std::clamp<double>(factor, -largest_gain, largest_gain));
    return {value, int16_t(sign_for_q * value)};
}

// The filters' gain doubles from level to level. The lowest suits any peak.
constexpr int levels = 5;
float gain_at(int level) { return largest_filtered / float(32768 >> level); }

int level_for(int peak)
{
    int level = 0;
    while (level + 1 < levels && peak <= 16384 >> level)
        ++level;
    return level;
}

int peak_or_more(const Iq* in, int n)
{
    const auto largest_part = screen_kernels().largest_part;
    for (const int first : {0, n / 2, n - glance_samples})
        if (largest_part(in + first, glance_samples) < least_peak_at_any_gain)
            return largest_part(in, n);
    return 32768;
}

int rounded_up(int n, int unit) { return (n + unit - 1) / unit * unit; }
int whole_vectors(int n) { return rounded_up(n, screen_lanes); }

} // namespace

IntegerFold::IntegerFold(const std::vector<PhyMode>& modes, double sample_rate_hz,
                         const Shape& shape)
    : d_shape(shape), d_symbol_step(modes.front().symbol_s() * sample_rate_hz),
      d_rows(int(modes.front().code_sequence().size())),
      d_phases(
          int(std::ceil(least_samples_per_pulse / (modes.front().pulse_s() * sample_rate_hz)))),
      d_width(std::max(Pieces::least_width, int(std::ceil(d_symbol_step / d_rows - 0.1)))),
      d_length(rounded_up(int(d_symbol_step) + (shape.blocks > 1 ? d_width : 0) + 3, fold_samples)),
      d_columns(whole_vectors(guesses() * guess_columns())),
      d_folds(d_phases * guesses() * d_length + 2 * fold_margin), d_panels(d_rows * d_columns),
      d_picked(d_rows * screen_lanes), d_block_energies(d_columns), d_energies(d_columns),
      d_limits(d_columns)
{
    plan_filter(modes.front().pulse_s() * sample_rate_hz);
    plan_fold();
    plan_rows(sample_rate_hz / modes.front().frequency_hz() / (2 * M_PI));
    for (const PhyMode& mode : modes)
        add_code(mode);
}

// No filter's output exceeds the largest of its inputs.
void IntegerFold::plan_filter(double samples_per_pulse)
{
    d_taps = std::max(3, int(std::ceil(filter_span_pulses * samples_per_pulse)));
    std::vector<double> filters;
    double largest_sum = 0;
    for (int delay = 0; delay < filter_delays; ++delay) {
        double sum = 0;
        for (int t = 0; t < d_taps; ++t) {
            const double lag = t - (d_taps / 2.0 - 1) - (delay + 0.5) / filter_delays;
            sum += std::abs(filters.emplace_back(reference_pulse(lag / samples_per_pulse)));
        }
        largest_sum = std::max(largest_sum, sum);
    }
    for (int level = 0; level < levels; ++level)
        for (const double tap : filters)
            d_filters.push_back(gain_of(gain_at(level) * tap / largest_sum));
}

void IntegerFold::plan_fold()
{
    for (int pair = 1; pair <= d_shape.pairs; ++pair)
        for (const double quarter : {0.0, M_PI_2})
            for (int k = 0; k < d_shape.symbols / 2; ++k)
                d_weights.push_back(
                    gain_of(std::cos(pair * d_shape.spacing_rad * (k + 0.5) - quarter)));
    for (int first = 0; first < d_length; first += fold_samples) {
        for (int pair = 1; pair <= d_shape.pairs; ++pair) {
            const auto phasor =
                std::polar(1.0, -pair * d_shape.spacing_rad * first / d_symbol_step);
            for (const int sign : {1, -1})
                d_phasors.insert(d_phasors.end(),
                                 {gain_of(phasor.real(), sign), gain_of(phasor.imag(), sign)});
        }
    }
}

// A signal that gains carrier phase also comes early, so each guess moves its rows from block to
// block.
int IntegerFold::start_of(int block, int row, int piece, double samples_per_rad) const
{
    const int guess = piece / d_phases;
    const double symbols = d_shape.symbols * (block - (d_shape.blocks - 1) / 2.0);
    const double gained_rad = (guess - d_shape.pairs) * d_shape.spacing_rad * symbols;
    const double turns = double(row) / d_rows - gained_rad * samples_per_rad / d_symbol_step;
    const int at =
        int(std::lround((turns - std::floor(turns)) * d_symbol_step * d_phases)) + piece % d_phases;
    return fold_margin + (at % d_phases * guesses() + guess) * d_length + at / d_phases;
}

void IntegerFold::plan_rows(double samples_per_rad)
{
    for (int block = 0; block < d_shape.blocks; ++block) {
        for (int column = 0; column < d_columns; column += screen_lanes) {
            const int first = column / d_width,
                      end =
                          std::min((column + screen_lanes - 1) / d_width + 1, guesses() * d_phases);
            Pieces& pieces = d_pieces.emplace_back(Pieces{end - first, {}, {}});
            for (int piece = first; piece < end; ++piece)
                pieces.first_column[piece - first] = piece * d_width - column;
            for (int row = 0; row < d_rows; ++row)
                for (int piece = first; piece < end; ++piece)
                    pieces.starts.push_back(start_of(block, row, piece, samples_per_rad) -
                                            pieces.first_column[piece - first]);
        }
    }
}

void IntegerFold::add_code(const PhyMode& mode)
{
    Code& code = d_codes.emplace_back();
    code.gain = float(mode.pulses_per_symbol());
    code.peaks.resize(d_columns);
    if (d_shape.blocks > 1)
        code.powers.resize(d_columns * (d_rows + PeakSink::spare_rows));
    const CodeCorrelator correlator(mode, false);
    if (!correlator.hadamard_plan()) {
        code.sums = shared_cached<CodeSums>(mode.code());
        return;
    }
    HadamardPlan& plan = code.hadamard.emplace(*correlator.hadamard_plan());
    for (int& start : Span<int>(plan.source, plan.size))
        start = start / plan.width * screen_lanes;
    plan.width = screen_lanes;
    code.gain /= plan.scale * plan.scale;
}

void IntegerFold::fold_phases(const Iq* in, const Placing& placing, int level,
                              Span<const char>& upcoming)
{
    const bool has_twins = d_shape.symbols == block_symbols &&
                           std::abs(d_shape.spacing_rad * 2 * twin_terms - M_PI) < 1e-9;
    const ScreenFold plan{d_shape.symbols,  d_taps,           d_shape.pairs,
                          d_weights.data(), d_phasors.data(), has_twins};
    FilteredSymbol symbols[block_symbols];
    for (int phase = 0; phase < d_phases; ++phase) {
        for (int k = 0; k < d_shape.symbols; ++k) {
            const auto at = unsigned(
                (placing.first.fraction + k * placing.symbol_step + double(phase) / d_phases) *
                filter_delays);
            symbols[k] = {in + at / filter_delays,
                          &d_filters[(level * filter_delays + at % filter_delays) * d_taps]};
        }
        screen_kernels().filter_and_fold(symbols, plan, d_length,
                                         &d_folds[fold_margin + phase * guesses() * d_length],
                                         upcoming);
    }
}

// Returns the gain from the input to the folds: 0 for silence, and no number for damage.
float IntegerFold::fold(const SampleView& view, const Placing& placing, Span<const char>& upcoming)
{
    const int64_t begin = placing.first.whole - (d_taps / 2 - 1);
    const int n = int((d_shape.symbols - 1) * placing.symbol_step) + d_length + d_taps + 4;
    if (view.format == SampleFormat::sc16 && begin >= view.begin && begin + n <= view.end) {
        const Iq* in = static_cast<const Iq*>(view.data) + (begin - view.begin);
        if (const int peak = peak_or_more(in, n); peak >= least_peak_in_place) {
            fold_phases(in, placing, level_for(peak), upcoming);
            return 32768 * gain_at(level_for(peak));
        }
    }
    d_quantised.resize(n);
    const float peak =
        screen_kernels().quantise(borrow(view, begin, n, d_floats), d_quantised.data(), n);
    if (peak == 0 || std::isinf(peak))
        return peak == 0 ? 0 : NAN;
    const int level = level_for(int(quantised_peak));
    fold_phases(d_quantised.data(), placing, level, upcoming);
    return gain_at(level) * quantised_peak / peak;
}

bool IntegerFold::add_block(int block, const SampleView& view, const Placing& placing,
                            Span<const char>& upcoming)
{
    if (block == 0) {
        d_first_gain = 0;
        d_kept.clear();
        std::fill(d_energies.begin(), d_energies.end(), 0.0f);
        for (Code& code : d_codes)
            std::fill(code.powers.begin(), code.powers.end(), 0.0f);
    }
    const float gain = fold(view, placing, upcoming);
    if (!(gain > 0))
        return gain == 0;
    if (d_first_gain == 0)
        d_first_gain = gain;
    // Powers are counted as the first block has them.
    const float unit = (d_first_gain / gain) * (d_first_gain / gain);

    const Panel panels{d_panels.data(), d_rows};
    const int count = d_columns / screen_lanes;
    for (int i = 0; i < count; ++i)
        screen_kernels().gather_panel(d_folds.data(), d_pieces[block * count + i], panels.later(i),
                                      &d_block_energies[i * screen_lanes]);
    const int used = guesses() * guess_columns();
    for (int column = 0; column < used; ++column)
        d_energies[column] += unit * d_block_energies[column];
    const float most = kernels().summarise(d_block_energies.data(), used).largest;
    set_limits();
    correlate(gain_of(std::sqrt(largest_column_energy / std::max(most, 1.0f))),
              row_turns(placing.half_turns), unit, upcoming);
    for (size_t i = 0; d_codes.size() > 1 && i < d_codes.size(); ++i)
        std::transform(d_limits.data(), d_limits.data() + d_kept.size(), d_codes[i].peaks.data(),
                       d_limits.data(), [](float limit, float peak) {
                           return std::max(limit, least_share_of_best_code * peak);
                       });
    return unit < largest_sample; // or the sums could overflow
}

// The codes have no sidelobes, so a column's energy is also the sum of its lags' powers.
void IntegerFold::set_limits()
{
    const int count = guess_columns();
    const auto mean_of = [this](int first, int n) {
        return std::reduce(&d_energies[first], &d_energies[first] + n) / float(n * d_rows);
    };
    const float all = mean_of(0, guesses() * count), others = float(d_rows - 1);
    const float share =
        std::min(peak_over_crosstalk / (others + peak_over_crosstalk), most_share_asked);
    const bool prunes = d_codes.size() > 1 && d_shape.blocks == 1 && d_columns > screen_lanes;
    const float least_energy = others - d_shape.kept_deviations * std::sqrt(others) +
                               d_shape.threshold + search_over_screen;
    d_kept.resize(d_columns);
    int kept = 0;
    for (int first = 0; first < guesses() * count; first += count) {
        const float own = mean_of(first, count);
        const float noise = own > most_raised_by_weak_frame * all ? own : std::min(own, all);
        const float explained = others * crosstalk_over_noise * noise;
        // A strong frame may fill every column alike, and so raise the guess's own noise.
        const float least = prunes ? least_energy * std::min(own, all) : -1;
        for (int column = first; column < first + count; ++column) {
            const float energy = d_energies[column];
            d_kept[kept] = column;
            d_limits[kept] = std::max(d_shape.threshold * noise, share * (energy - explained));
            kept += energy > least;
        }
    }
    d_kept.resize(kept);
}

// The kept columns, a panel at a time, which stays in the cache for all the codes.
void IntegerFold::correlate(Gain scale, const Gain* turns, float unit, Span<const char>& upcoming)
{
    const ScreenKernels& kernel = screen_kernels();
    const Panel panels{d_panels.data(), d_rows};
    const int count = int(d_kept.size());
    const float undone = 32768.0f / float(scale.i);
    for (int first = 0; first < count; first += screen_lanes) {
        Panel panel = panels.later(first / screen_lanes);
        if (count < guesses() * guess_columns()) {
            panel.data = d_picked.data();
            kernel.pick_columns(
                panels, {&d_kept[first], size_t(std::min(screen_lanes, count - first))}, panel);
        }
        if (turns)
            kernel.turn_rows(panel, turns);
        for (Code& code : d_codes) {
            float* sums = code.powers.empty()
                              ? nullptr
                              : &code.powers[first * (d_rows + PeakSink::spare_rows)];
            const PeakSink sink{scale, unit * undone * undone / code.gain, sums,
                                &code.peaks[first]};
            if (code.hadamard)
                kernel.hadamard_peaks(panel, *code.hadamard, sink, upcoming);
            else
                kernel.summed_peaks(panel, *code.sums, sink, upcoming);
        }
    }
}

// Columns are independent, so only the turn from row to row need be undone.
const Gain* IntegerFold::row_turns(int half_turns)
{
    std::vector<Gain>& turns = d_row_turns.at(most_half_turns + half_turns);
    for (int row = int(turns.size()) / 2; half_turns && row < d_rows; ++row) {
        const auto phasor = std::polar(1.0, -M_PI * half_turns * row / d_rows);
        turns.insert(turns.end(), {gain_of(phasor.real()), gain_of(-phasor.imag(), -1)});
    }
    return half_turns ? turns.data() : nullptr;
}

std::optional<Run> IntegerFold::passing_guesses(size_t mode) const
{
    const float *peaks = d_codes[mode].peaks.data(), *limits = d_limits.data();
    const int count = int(d_kept.size());
    int passing = 0;
    for (int k = 0; k < count; ++k)
        passing += peaks[k] > limits[k];
    if (!passing)
        return std::nullopt;
    int first = 0, last = count - 1;
    while (!(peaks[first] > limits[first]))
        ++first;
    while (!(peaks[last] > limits[last]))
        --last;
    return Run{d_kept[first] / guess_columns(), d_kept[last] / guess_columns() + 1};
}

} // namespace uwb
