#pragma once

#include <gnuradio/uwb_ranging/phy_mode.h>
#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

//! Finds frames in a stream of samples.
class UWB_RANGING_API frame_detector : public stage {
public:
    using sptr = std::shared_ptr<frame_detector>;
    //! `tuned_frequency_hz` is the middle of the samples, or 0 if that is the mode's carrier.
    //! With `any_sp`, each frame's STS packet configuration is found from its samples.
    static sptr make(const phy_mode& mode, double sample_rate_hz,
                     const std::string& receiver = "coherent",
                     const std::string& sample_format = "cf32", bool any_sfd = false,
                     double max_clock_offset_ppm = 40, double false_alarm_rate_hz = 20,
                     double tuned_frequency_hz = 0, bool any_sp = false);

    // These apply from the next samples on. Frames that have begun are still finished.
    virtual void set_mode(const phy_mode&) { cannot_change("mode"); }
    virtual void set_any_sfd(bool) { cannot_change("any_sfd"); }
    virtual void set_max_clock_offset_ppm(double) { cannot_change("max_clock_offset_ppm"); }
    virtual void set_false_alarm_rate_hz(double) { cannot_change("false_alarm_rate_hz"); }
    virtual void set_any_sp(bool) { cannot_change("any_sp"); }

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
