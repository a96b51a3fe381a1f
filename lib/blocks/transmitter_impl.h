#pragma once

#include "blocks/guarded.h"
#include "blocks/transmit_steps.h"

#include <gnuradio/uwb_ranging/frame_stage.h>

namespace gr::uwb_ranging {

// The transmitter's four stages in one thread. Waking a thread costs more than most of them do.
class transmitter_impl : public frame_stage<> {
public:
    transmitter_impl(const phy_mode& mode, double sample_rate_hz, double amplitude, bool add_fcs)
        : frame_stage("transmitter"), d_mode(mode), d_add_fcs(add_fcs),
          d_shaper(sample_rate_hz, amplitude)
    {
    }

    void set_mode(const phy_mode& mode) { d_mode.exchange(mode); }
    void set_add_fcs(bool add_fcs) { d_add_fcs = add_fcs; }
    void set_amplitude(double amplitude) { d_shaper.set_amplitude(amplitude); }
    void set_pulse(uwb::SharedPulseShape pulse) { d_shaper.set_pulse(std::move(pulse)); }

private:
    void process(message& frame) override
    {
        if (d_add_fcs)
            append_fcs(frame, d_mode.get());
        encode_frame(frame, d_mode.get());
        frame_shr(frame);
        spread_preamble(frame);
        d_shaper.shape(frame);
    }

    Guarded<phy_mode> d_mode;
    std::atomic<bool> d_add_fcs;
    BurstShaper d_shaper;
};

} // namespace gr::uwb_ranging
