#pragma once

#include "phy/span.h"
#include "tx/pulse_shaper.h"

namespace uwb {

// One frame's chips as samples, of which any piece can be had.
class Waveform {
public:
    // `fraction` is in [0, 1). The chips must last as long as `owner` does, or as this.
    Waveform(const PulseShaper& shaper, Span<const int8_t> chips, double fraction,
             std::shared_ptr<const void> owner = nullptr);

    // The same frame behind a filter. Filtering its pulse costs far less than filtering its
    // samples. Null unless a chip is a whole number of samples, and the filter is short enough.
    std::shared_ptr<const Waveform> through(Span<const Sample> taps) const;

    int64_t size() const { return int64_t(d_shaper.output_size(d_chips.size())) + d_tail; }
    // `out` holds size() samples.
    void write(Sample* out) const;
    // Samples first..end-1, from out[0] on. It leaves the silences alone, and lists the rest in
    // `sounding`.
    void write_sound(int64_t first, int64_t end, Sample* out, std::vector<Run>& sounding) const;
    // Those samples if they are in memory already, as a short piece of SYNC is; else null.
    const Sample* in_place(int64_t first, int64_t end) const;

private:
    // One pulse, or a few in a row, as a weighted row of a table.
    struct Term {
        int64_t start;
        int row;
        float weight;
        int chips;
    };
    Waveform(const Waveform& sent, Span<const Sample> taps);
    Term term_at(size_t chip) const;
    void make_groups(Span<const Sample> pulse);
    Span<const Sample> lone_pulse() const;
    void make_symbols();
    // Writes samples first..end-1 from out[0] on, which has the number `origin` in `sounding`.
    void add_up(int64_t first, int64_t end, Sample* out, int origin,
                std::vector<Run>& sounding) const;

    PulseShaper d_shaper;
    Span<const int8_t> d_chips;
    std::shared_ptr<const void> d_owner;
    double d_fraction;
    int d_length;   // of a term's row
    int d_tail = 0; // what a filter has added
    // Where a chip is a whole number of samples: a row for each way that a pulse can be followed.
    Samples d_groups;
    // Where a symbol is, SYNC is copies of one, once its echoes have built up. These are a few.
    Samples d_symbols;
    int64_t d_period = 0, d_copies_begin = 0, d_copies_end = 0;
};

} // namespace uwb
