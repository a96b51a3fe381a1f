// The inner loops of the preamble screen. They work in 16 bits, which doubles the samples in a
// vector. As with kernels.h, a plain version of each defines what it computes.
//
// Sums wrap around, so the caller keeps them in range. A product with a `Gain` is rounded.
#pragma once

#include "dsp/simd/kernels.h"

#include <algorithm>

namespace uwb {

struct Iq {
    int16_t i, q;
};
// Two factors in units of 2^-15, for I and for Q.
using Gain = Iq;

// Samples in the widest vector. Lengths marked "whole vectors" are multiples of it.
constexpr int screen_lanes = 16;
constexpr int fold_samples = 2 * screen_lanes;
constexpr float quantised_peak = 1 << 14;

struct FilteredSymbol {
    const Iq* first;
    const Gain* taps;
};

// Carrier guesses -pairs..pairs for 1, 8 or 16 symbols. One symbol has no pairs.
struct ScreenFold {
    int symbols;
    int taps;
    int pairs;
    // Per pair: the cosines, then the sines, of the phase of the later half of the symbols.
    const Gain* weights;
    // Per fold_samples of the symbol, per pair: the cosine and the sine of what undoes the positive
    // guess's turn within a symbol, and both again with the factor for Q negated.
    const Gain* phasors;
    // Of 16 symbols, with guesses a twentieth of a turn apart. Weights k and 9 - k then differ only
    // in sign, so their symbols are added first.
    bool has_twins;
};
constexpr int twin_terms = 5;

// Correlation with any ternary code. Each step makes a further array from two earlier ones, of
// which the input is the first, and the terms add up to the result. Lags are circular.
struct SumPlan {
    static constexpr int most_steps = 7, longest = largest_hadamard;
    struct Term {
        int array;
        int lag;
        int sign;
    };
    struct Step {
        int array; // taken with no lag
        Term other;
    };
    int length;
    std::vector<Step> steps;
    std::vector<Term> terms; // the positive ones first
};

// Rows of `screen_lanes` columns, one for each element of a code. Further panels follow it.
struct Panel {
    Iq* data;
    int rows;

    Iq* row(int index) const { return data + index * screen_lanes; }
    Panel later(int panels) const { return {row(panels * rows), rows}; }
};

// The stretches of samples that lie side by side in a panel's rows.
struct Pieces {
    static constexpr int least_width = 4, most = screen_lanes / least_width + 1;
    int count;
    int first_column[most];
    // Per row, per piece: the sample that would be in column 0.
    std::vector<int> starts;

    int piece_of(int column) const
    {
        return int(std::upper_bound(first_column + 1, first_column + count, column) -
                   first_column) -
               1;
    }
};

// Where a correlation leaves each column's largest power, times `weight`. With `sums`, that is the
// largest after the powers were added there. Their order is the kernel's own.
struct PeakSink {
    static constexpr int spare_rows = 12; // in `sums`, beyond the code's length
    Gain gain;                            // for the input
    float weight;
    float* sums;
    float* peaks;
};

// Some take `upcoming`: memory to bring into the cache meanwhile. They leave the rest in it.
struct ScreenKernels {
    // The largest magnitude of any I or Q.
    int (*largest_part)(const Iq* in, int n);

    // The sum of the squares of I and Q.
    float (*energy)(const Iq* in, int n);

    // Scales the largest magnitude to `quantised_peak`, and returns what it was. If it was 0, too
    // small to scale or damage (see `largest_sample`), this returns 0 or infinity and writes
    // nothing.
    float (*quantise)(const Sample* in, Iq* out, int n);

    // Filters n samples of each symbol, a multiple of fold_samples, and adds them under each guess.
    // Guess g goes to out + (pairs + g) * n. It may read two samples more than the taps need.
    void (*filter_and_fold)(const FilteredSymbol* symbols, const ScreenFold& fold, int n, Iq* out,
                            Span<const char>& upcoming);

    // Also gives each column's energy. For each piece, it may read as much as a whole row.
    void (*gather_panel)(const Iq* in, const Pieces& pieces, Panel out, float* energies);
    // Up to a panel of the columns of `first` and its successors, in rising order. The rest of
    // `out` is undefined.
    void (*pick_columns)(Panel first, Span<const int> columns, Panel out);
    // `turns` holds two gains for each row: (cos, cos) and (-sin, sin) of its rotation.
    void (*turn_rows)(Panel panel, const Gain* turns);

    // The plan's width is the panel's, and its scale is left out.
    void (*hadamard_peaks)(Panel in, const HadamardPlan& plan, const PeakSink& sink,
                           Span<const char>& upcoming);
    void (*summed_peaks)(Panel in, const SumPlan& plan, const PeakSink& sink,
                         Span<const char>& upcoming);
};

const ScreenKernels& screen_kernels();
const ScreenKernels& plain_screen_kernels();
std::vector<std::pair<std::string, ScreenKernels>> vector_screen_kernel_sets();

} // namespace uwb
