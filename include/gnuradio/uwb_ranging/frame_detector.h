#pragma once

#include <gnuradio/uwb_ranging/phy_mode.h>
#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

//! Finds frames in a stream of samples.
class UWB_RANGING_API frame_detector : public stage {
public:
    using sptr = std::shared_ptr<frame_detector>;
    static sptr make(const phy_mode& mode, double sample_rate_hz,
                     const std::string& receiver = "coherent",
                     const std::string& sample_format = "cf32", bool any_sfd = false,
                     double max_clock_offset_ppm = 40, double false_alarm_rate_hz = 20);

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
