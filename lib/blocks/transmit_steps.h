// What each of the transmitter's stages does to a frame. Each is defined beside its block.
#pragma once

#include "blocks/keys.h"

namespace gr::uwb_ranging {

void append_fcs(message& frame);
void encode_frame(message& frame, const phy_mode& usual_mode);
void frame_shr(message& frame);
void spread_preamble(message& frame);

class BurstShaper {
public:
    BurstShaper(double sample_rate_hz, double amplitude);
    void shape(message& frame);

private:
    double d_sample_rate_hz, d_amplitude;
    uwb::SamplePool d_pool{make_pmt_buffer};
};

} // namespace gr::uwb_ranging
