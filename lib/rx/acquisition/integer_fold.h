// Symbols of a SYNC, added up under each carrier guess and correlated with several codes: at the
// input's own rate, and in 16 bits.
//
// Nothing is resampled. Each symbol passes a matched filter of a few taps, whose phase aligns it
// with the others. An input with under two samples a pulse is filtered at two or three phases.
// The sums are cut into rows, one for each element of the code, at the nearest sample. That loses
// up to 0.35 dB. Each column is then one delay under one guess, and is correlated on its own.
// With several codes, a column is left out if its energy is too low to hold a peak of any.
#pragma once

#include "dsp/resampler.h"
#include "dsp/simd/screen_kernels.h"
#include "phy/mode.h"

#include <array>
#include <optional>

namespace uwb {

class IntegerFold {
public:
    struct Shape {
        int symbols; // in a block: 1, 8 or 16
        int blocks;  // whose powers are added
        int pairs;   // of guesses beside 0
        double spacing_rad;
        float threshold; // times the noise
        // Among several codes, a column is kept down to this many deviations under the mean energy
        // of one whose peak the search would just accept. This keeps 19 of 20 such peaks.
        float kept_deviations = 1.65f;
    };

    struct Placing {
        Position first;
        double symbol_step; // input samples
        int half_turns;     // of the carrier in a symbol, beside the guesses; even for a block
    };
    static constexpr int most_half_turns = 6;

    // The modes differ only in their code.
    IntegerFold(const std::vector<PhyMode>& modes, double sample_rate_hz, const Shape& shape);

    // Blocks come in order, from 0. False if the samples are damaged.
    bool add_block(int block, const SampleView& view, const Placing& placing,
                   Span<const char>& upcoming);
    // After the last block: the guesses from the first to the last under which the code of that
    // mode passes the threshold. Guess 0 is the lowest.
    std::optional<Run> passing_guesses(size_t mode) const;

private:
    using Iqs = std::vector<Iq, CacheLineAllocator<Iq>>;
    struct Code {
        std::optional<HadamardPlan> hadamard;
        std::shared_ptr<const SumPlan> sums;
        float gain; // in power, for noise
        Floats peaks, powers;
    };

    void plan_filter(double samples_per_pulse);
    void plan_fold();
    int start_of(int block, int row, int piece, double samples_per_rad) const;
    void plan_rows(double samples_per_rad);
    void add_code(const PhyMode& mode);
    float fold(const SampleView& view, const Placing& placing, Span<const char>& upcoming);
    void fold_phases(const Iq* in, const Placing& placing, int level, Span<const char>& upcoming);
    void set_limits();
    void correlate(Gain scale, const Gain* turns, float unit, Span<const char>& upcoming);
    const Gain* row_turns(int half_turns);
    int guesses() const { return 2 * d_shape.pairs + 1; }
    int guess_columns() const { return d_phases * d_width; }

    Shape d_shape;
    double d_symbol_step;
    int d_rows;
    int d_phases; // of the filter, in a sample
    int d_width;  // input samples in a row
    int d_length; // of a folded symbol, whose last row may run on into the next
    int d_columns;
    int d_taps = 0;
    std::vector<Gain> d_filters; // per level, per delay
    std::vector<Gain> d_weights, d_phasors;
    std::array<std::vector<Gain>, 2 * most_half_turns + 1> d_row_turns;
    std::vector<Pieces> d_pieces; // per block, per panel
    std::vector<int> d_kept;      // the columns that are correlated
    std::vector<Code> d_codes;

    Samples d_floats;
    Iqs d_quantised, d_folds, d_panels, d_picked;
    Floats d_block_energies, d_energies, d_limits;
    float d_first_gain = 0;
};

} // namespace uwb
