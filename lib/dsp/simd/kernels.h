// The inner loops. Each exists twice: in kernels_plain.cc, which defines what it computes, and in
// kernels_vector.cc, compiled for several instruction sets of which the best is chosen at run time.
// No pointer needs to be aligned.
#pragma once

#include "phy/span.h"

#include <complex>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

namespace uwb {

using Sample = std::complex<float>;

// Samples in the widest vector. Lengths marked "whole rows" are multiples of it.
constexpr int row_samples = 8;
// Symbols that the search adds coherently.
constexpr int block_symbols = 16;
constexpr int largest_hadamard = 128;
// Anything larger, or not a number, is damage to a recording and reads as zero.
constexpr float largest_sample = 1e15f;

// Sample n is multiplied by start * exp(j * n * step_rad).
struct Rotation {
    Sample start = 1;
    double step_rad = 0;
};

// Samples first..end-1. Lists of these ascend, and do not overlap.
struct Run {
    int first;
    int end;
};

// The filters of `band_outputs` outputs in a row, `step` inputs apart, as one banded matrix for
// each phase of the first. A matrix has a row for every two inputs. In a row, every two outputs
// have their taps for the first input, and then those for the second.
struct Bands {
    const float* matrices = nullptr; // none
    int rows = 0;
    int skew = 0; // rows before the later half of the outputs has taps, and after the earlier has
    int phase_bits = 0;
    double step = 0;
};
constexpr int band_outputs = 2 * row_samples;

// A bank of fractional-delay filters: phases + 1 rows of `taps` coefficients. Row p interpolates
// p / phases of a sample after input taps / 2 - 1.
struct Polyphase {
    const float* rows;
    const float* doubled_rows; // each coefficient twice, to line up with I and Q
    int taps;                  // a multiple of 4
    int phase_bits;
    Bands bands{}; // for the step that is expected, if that is not close to 1
};

// Correlation with a preamble code as two Walsh-Hadamard transforms; see code_correlator.cc.
struct HadamardPlan {
    int size;                          // 32 or 128, for size - 1 rows
    int width;                         // of a row, in samples: whole rows of a vector
    int source[largest_hadamard];      // where each element's input row starts; element 0 is zero
    int middle[largest_hadamard];      // the first transform's output for each input of the second
    int destination[largest_hadamard]; // where each element's output row starts; element 0 is
                                       // dropped
    float scale;
};

// Carrier guesses -pairs..pairs for a block of symbols.
struct FoldPlan {
    int pairs;
    // Per pair: the cosines, then the sines, of the phase of symbols 8 to 15 about the block's
    // middle.
    const float* weights;
    // Per row of the symbol, per pair: what undoes the positive guess's turn within a symbol.
    const Sample* row_phasors;
    Run wanted; // the pairs to work out, from 0 for guesses 1 and -1
};

struct PowerSummary {
    float largest;
    float sum;
};

struct ThreeDots {
    Sample with_y;
    float with_z; // the real part
    float energy;
};

struct Kernels {
    // out[i] = the input at position + i * step. Position 0 is in[taps / 2 - 1]. Neighbouring
    // outputs may share a filter phase, which moves none by more than 0.01 sample, or a phase of
    // the bands, and leaves their mean position right. The kernel may read up to resample_slack
    // samples more than the outputs need, and with bands, than chunk_samples further outputs would.
    // Chunks outside `wanted` are left alone, and other outputs may be. That changes no others.
    // n is at most longest_resampling.
    void (*resample)(const Sample* in, const Polyphase& bank, double position, double step,
                     Sample* out, int n, Span<const Run> wanted);

    // out[i] = in[i], rotated; or that is added to out[i]. Damage reads as zero. n and `wanted`
    // are as above.
    void (*rotate)(const Sample* in, Rotation rotation, bool add, Sample* out, int n,
                   Span<const Run> wanted);
    // The same for pairs of I and Q, over 32768.
    void (*rotate_shorts)(const int16_t* in, Rotation rotation, Sample* out, int n,
                          Span<const Run> wanted);

    // n pairs of I and Q, over 32768.
    void (*to_floats)(const int16_t* in, Sample* out, int n);

    // is_sounding[k] = whether any of the k-th chunk_samples samples has a bit set.
    void (*find_sound)(const Sample* in, int chunks, bool* is_sounding);

    // The sum of x[i] * conj(y[i]).
    Sample (*dot)(const Sample* x, const Sample* y, int n);

    // dot(x, y), dot(x, z) and dot(x, x), in one pass over whole rows.
    ThreeDots (*three_dots)(const Sample* x, const Sample* y, const Sample* z, int n);

    // sum[i] += gain * x[i]
    void (*add_scaled)(const Sample* x, Sample gain, Sample* sum, int n);

    // out[i] = the rotation itself.
    void (*oscillate)(Rotation rotation, Sample* out, int n);

    // Adds block_symbols symbols of n samples (whole rows) under guess 0 and the wanted ones. Guess
    // g goes to out + (pairs + g) * n.
    void (*fold)(const Sample* in, int n, const FoldPlan& plan, Sample* out);

    // Circular correlation over the plan's rows.
    void (*correlate_hadamard)(const Sample* in, const HadamardPlan& plan, Sample* out);

    // out[i] = the sum over k of weights[k] * in[offsets[k] + i].
    void (*combine)(const Sample* in, const int* offsets, const float* weights, int count,
                    Sample* out, int n);

    // The sum over k, and over the rows that start at `offsets`, of
    // signs[k] * in[k * stride + offset + i] * conj(taps[i]), with one row of taps per offset.
    Sample (*rake)(const Sample* in, const float* signs, int count, int stride, const int* offsets,
                   const Sample* taps, int rows);

    // out[i] = |in[i] + side * (in[i - 1] + in[i + 1])|^2, so it reads in[-1] and in[n].
    PowerSummary (*pulse_power)(const Sample* in, float side, float* out, int n);

    PowerSummary (*summarise)(const float* power, int n);

    // Whole tiles of the noise that noise.h describes. `rms` is not negative.
    void (*noise)(uint64_t key, uint32_t first_tile, float rms, Sample* out, int tiles);
};

constexpr int resample_slack = 5 * row_samples;
// Long enough to hide a call's set-up, and short enough for a float oscillator to stay exact.
constexpr int longest_resampling = 2048;
constexpr int chunk_samples = 4 * row_samples;

const Kernels& kernels();
const Kernels& plain_kernels();
// One entry for each instruction set that this processor runs, the chosen one first.
std::vector<std::pair<std::string, Kernels>> vector_kernel_sets();

} // namespace uwb
