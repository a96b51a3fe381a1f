// Interference that fills a part of the band for a while, such as a Wi-Fi burst.
//
// Overlapping short transforms give the spectrum of about each thousand samples. Bins that stand
// over its floor are weighted down. An OFDM burst also clicks, across the band, where its symbols
// meet; what is left of those clicks is then limited sample by sample.
#pragma once

#include "dsp/aligned.h"
#include "dsp/fft.h"
#include "phy/mode.h"

#include <optional>

namespace uwb {

// What cutting did to some samples, on average.
struct Cut {
    std::vector<float> gains; // of amplitude, in the order of a transform's bins
    float kept_share;         // of the reference pulse's peak, after its matched filter

    // At a frequency in turns per working sample.
    float gain_at(double turns) const;
};

class BandExcisor {
public:
    static constexpr int bins = 256, hop = bins / 2, quick_length = 128;
    // n samples come with `hop` more before them, and with this many in all.
    static int64_t padded(int64_t n) { return (frames_in(n) + 1) * hop; }

    explicit BandExcisor(const PhyMode& mode);

    // A quick test of n samples plus the lag, which is one pulse duration. Noise and pulses have
    // forgotten their phase by then, and what fills two thirds of the band or less has not.
    static bool suspects(const Sample* samples, int n, int lag);

    // Cuts n padded working samples in place, or leaves them alone. Echoes colour a signal's
    // spectrum too, so nothing is cut where a signal of that mean power could explain the samples.
    std::optional<Cut> cut(Sample* samples, int64_t n, float signal_power);

private:
    static int64_t frames_in(int64_t n) { return (n + hop - 1) / hop + 1; }
    bool find_gains(int64_t first_frame, int64_t end_frame, float signal_power);
    void remove_from(int64_t frame, Sample* samples);

    int d_pulse_lag;
    float d_samples_per_pulse; // from one pulse of SYNC to the next, on average
    Fft d_fft{bins};
    std::vector<float> d_window, d_pulse_spectrum, d_gains;
    Samples d_spectra;
};

} // namespace uwb
