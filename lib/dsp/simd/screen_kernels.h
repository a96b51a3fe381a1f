// The inner loops of the preamble screen. They work in 16 bits, which doubles the samples in a
// vector. As with kernels.h, a plain version of each defines what it computes.
//
// Sums wrap around, so the caller keeps them in range. A product with a `Gain` is rounded.
#pragma once

#include "dsp/simd/kernels.h"

namespace uwb {

struct Iq {
    int16_t i, q;
};
// Two factors in units of 2^-15, for I and for Q.
using Gain = Iq;

// Samples in the widest vector. Lengths marked "whole vectors" are multiples of it.
constexpr int screen_lanes = 16;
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
    // Per vector of the symbol, per pair: the cosine and the sine of what undoes the positive
    // guess's turn within a symbol, and both again with the factor for Q negated.
    const Gain* phasors;
};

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

// Rows of `columns` samples (whole vectors), one for each element of a code.
struct Columns {
    Iq* data;
    int rows;
    int columns;
    int stride;
};

// Where a correlation leaves each column's largest power, times `weight`. With `sums`, that is the
// largest after the powers were added there. Their order is the kernel's own.
struct PeakSink {
    static constexpr int spare_rows = 12; // in `sums`, beyond the code's length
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

    // Filters n samples (whole vectors) of each symbol, and adds them under each guess. Guess g
    // goes to out + (pairs + g) * n.
    void (*filter_and_fold)(const FilteredSymbol* symbols, const ScreenFold& fold, int n, Iq* out,
                            Span<const char>& upcoming);

    // Makes each row of `pieces` pieces of `width` samples, from in + the next of `starts`. It may
    // read and write a vector beyond each piece.
    void (*gather_rows)(const Iq* in, const int* starts, int pieces, int width, const Columns& out);

    void (*column_energies)(const Columns& in, float* energies);
    // `turns` is null, or holds two gains for each row: (cos, cos) and (-sin, sin) of its rotation.
    void (*scale_columns)(const Columns& columns, Gain gain, const Gain* turns);

    // The plan's width is the stride, and its scale is left out.
    void (*hadamard_peaks)(const Columns& in, const HadamardPlan& plan, const PeakSink& sink,
                           Span<const char>& upcoming);
    void (*summed_peaks)(const Columns& in, const SumPlan& plan, const PeakSink& sink,
                         Span<const char>& upcoming);
};

const ScreenKernels& screen_kernels();
const ScreenKernels& plain_screen_kernels();
std::vector<std::pair<std::string, ScreenKernels>> vector_screen_kernel_sets();

} // namespace uwb
