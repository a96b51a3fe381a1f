#pragma once

#include "dsp/fft.h"
#include "phy/span.h"

#include <vector>

namespace uwb {

// A long FIR filter, by FFT. It answers every sample at once, where GNU Radio's FFT Filter waits
// for a whole block and so loses the end of a stream.
class OverlapSave {
public:
    using Value = std::complex<float>;

    explicit OverlapSave(Span<const Value> taps);
    void filter(const Value* in, Value* out, size_t count);

private:
    Fft d_fft;
    std::vector<Value> d_spectrum;
    std::vector<Value> d_past; // the inputs that later outputs still depend on
};

} // namespace uwb
