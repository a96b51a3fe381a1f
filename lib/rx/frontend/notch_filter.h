// Narrowband interference, DC offset included. A tone adds up over SYNC just as the signal does,
// so spreading is no defence against it: it has to be removed.
#pragma once

#include "dsp/aligned.h"
#include "dsp/fft.h"

#include <array>

namespace uwb {

struct Tones {
    int count = 0;
    std::array<double, 4> step_rad{};
    bool has_band = false; // wider interference came with them, for `BandExcisor`
};

class NotchFilter {
public:
    static constexpr int length = 1024, quick_length = 384;

    // A quick test of `quick_length` samples plus twice the lag: noise and pulses forget their
    // phase over a few chips, and a tone does not.
    static bool suspects(const Sample* samples, int lag);

    // The tones within about 12 dB of the total power of `length` samples, which it alters.
    Tones find(Sample* samples);

    // A notch about a thousandth of the sample rate wide.
    void cancel(double step_rad, Sample* samples, int64_t n);

private:
    Fft d_fft{length};
    Samples d_tone = Samples(2 * length);
};

} // namespace uwb
