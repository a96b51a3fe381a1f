// What each of the transmitter's stages does to a frame. Each is defined beside its block.
#pragma once

#include "blocks/keys.h"
#include "tx/pulse_shape.h"

#include <atomic>

namespace gr::uwb_ranging {

void append_fcs(message& frame, const phy_mode& usual_mode);
void encode_frame(message& frame, const phy_mode& usual_mode);
void frame_shr(message& frame);
void spread_preamble(message& frame);

class BurstShaper {
public:
    BurstShaper(double sample_rate_hz, double amplitude);
    void shape(message& frame);
    double sample_rate_hz() const { return d_sample_rate_hz; }
    // From any thread.
    void set_amplitude(double amplitude);
    void set_pulse(uwb::SharedPulseShape pulse) { std::atomic_store(&d_pulse, std::move(pulse)); }

private:
    double d_sample_rate_hz;
    std::atomic<double> d_amplitude;
    uwb::SharedPulseShape d_pulse;
    uwb::SamplePool d_pool{make_pmt_buffer};
};

// Python reads a pulse's name or file, so the block's public header does not offer a pulse.
class pulse_shaper;
BurstShaper& shaper_of(pulse_shaper& block);

} // namespace gr::uwb_ranging
