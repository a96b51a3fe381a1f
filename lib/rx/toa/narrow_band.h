#pragma once

#include "dsp/fft.h"
#include "rx/toa/cir_statistics.h"

namespace uwb::first_path {

// A radio that is much narrower than the pulse gives each path long sidelobes, which pass for
// earlier paths. This tapers its band, so that a path looks like the reference with a longer pulse.
class NarrowBand {
public:
    // Nothing if the band is wide enough for the pulses that are listed. The taps last until the
    // next call.
    std::optional<ImpulseResponse> tapered(const CirStatistics& statistics, double tap_s);

private:
    double lowest_edge(double taps_per_pulse);

    std::unique_ptr<Fft> d_fft;
};

} // namespace uwb::first_path
