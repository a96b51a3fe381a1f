#pragma once

#include "dsp/aligned.h"
#include "dsp/instant.h"

#include <memory>

namespace uwb {

enum class SampleFormat { cf32, sc16, sc8 };

SampleFormat sample_format(const std::string& name);
size_t sample_bytes(SampleFormat format);

// Samples begin..end-1 of a stream, in place. All others count as zero.
struct SampleView {
    const void* data; // sample `begin`
    SampleFormat format;
    int64_t begin;
    int64_t end;
};

// Samples first..first+n-1 as floats: in place if they can be, else in `scratch`.
const Sample* borrow(const SampleView& view, int64_t first, int64_t n, Samples& scratch);

// The same, rotated and with damage as zeros. Samples that are not wanted may be left alone.
void read_rotated(const SampleView& view, int64_t first, Rotation rotation, Sample* out, int n,
                  Span<const Run> wanted);

// A Kaiser window over -1..1.
double kaiser(double x, double beta);

// A simulated channel needs `full`, and timing `exact`. Detection and data lose under 0.05 dB to
// `quick`, which has fewer taps.
enum class Precision { full, exact, quick };

// Reads a signal between its samples, through a low-pass filter that suits the two rates.
class Resampler {
public:
    // The signal lies within +-band_edge_hz.
    Resampler(double input_rate_hz, double output_rate_hz, double band_edge_hz,
              Precision precision = Precision::full);

    // out[i] = the input at first + i * step, rotated before it is filtered. Outputs that are not
    // wanted may be left alone. Runs count from `skipped` samples before `out`, and may reach past
    // both of its ends.
    void read(const SampleView& view, Position first, double step, Rotation rotation, Sample* out,
              int64_t n, Span<const Run> wanted, int skipped);
    // The same, but rotated after it is filtered, and added to out[i].
    void add(const SampleView& view, Position first, double step, Rotation rotation, Sample* out,
             int64_t n, Span<const Run> wanted);

    // Valid until the next call.
    const Sample* borrow(const SampleView& view, int64_t first, int64_t n)
    {
        return uwb::borrow(view, first, n, d_scratch);
    }

    // Adds an impulse at a fractional `delay` to a filter's taps, within reach() of that delay.
    void place(double delay, Sample gain, Sample* taps) const;

    // How many samples before its first position, or after its last, `read` may depend on.
    int reach() const { return d_bank.taps / 2 + 2; }
    const Polyphase& bank() const { return d_bank; }

private:
    struct Table;
    int64_t inputs_for(int outputs, double step) const;

    std::shared_ptr<const Table> d_table;
    Polyphase d_bank;
    Samples d_scratch, d_rotated, d_filtered;
    std::vector<Run> d_runs, d_input_runs;
};

} // namespace uwb
