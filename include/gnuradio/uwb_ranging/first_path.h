#pragma once

#include <gnuradio/uwb_ranging/stage.h>

#include <complex>
#include <vector>

namespace gr::uwb_ranging {

//! Finds the first path in a channel impulse response, and says how far to trust it.
class UWB_RANGING_API first_path : public stage {
public:
    using sptr = std::shared_ptr<first_path>;
    static sptr make(const std::string& method = "auto");

    virtual void set_method(const std::string&) { cannot_change("method"); }
    //! Times arrivals with a learnt pulse: the lists of its file. No taps stand for no pulse.
    virtual void set_expect_pulse(const std::vector<std::complex<float>>& /*taps*/,
                                  const std::vector<float>& /*spread*/, double /*taps_per_pulse*/)
    {
        cannot_change("expect_pulse");
    }

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
