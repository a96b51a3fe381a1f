#pragma once

#include "dsp/aligned.h"

#include <memory>

namespace uwb {

// A pulse other than the reference, as samples of its complex baseband. Its peak is 1.
struct PulseShape {
    Samples samples;
    double sample_s;
    double zero_index; // the fractional sample that a chip's time refers to
    // The pulse duration that `sample_s` goes with: in a mode with another, the pulse stretches.
    // With 0, it keeps its length in seconds.
    double pulse_s;

    void check() const;
    // `sample_s` in a mode whose pulse lasts this long. Refuses a pulse that is far from that.
    double sample_s_in(double mode_pulse_s) const;
};

// Null is the reference pulse.
using SharedPulseShape = std::shared_ptr<const PulseShape>;

} // namespace uwb
