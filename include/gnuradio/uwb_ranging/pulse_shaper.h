#pragma once

#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

//! Turns chips into samples, with the RMARKER at its time to a fraction of a sample.
class UWB_RANGING_API pulse_shaper : public stage {
public:
    using sptr = std::shared_ptr<pulse_shaper>;
    static sptr make(double sample_rate_hz, double amplitude = 0.5);

    virtual void set_amplitude(double) { cannot_change("amplitude"); }

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
