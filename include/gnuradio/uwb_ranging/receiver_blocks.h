#pragma once

#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

//! Finds frames in a stream of samples. A mode is text, such as "code=9 preamble=64".
class frame_detector : public stage {
public:
    using sptr = std::shared_ptr<frame_detector>;
    static sptr make(const std::string& mode, double sample_rate_hz,
                     const std::string& receiver = "coherent",
                     const std::string& sample_format = "cf32", bool any_sfd = false,
                     double max_clock_offset_ppm = 40, double false_alarm_rate_hz = 20);

protected:
    using stage::stage;
};

//! Correlates the folded SYNC into a channel impulse response.
class matched_filter : public stage {
public:
    using sptr = std::shared_ptr<matched_filter>;
    static sptr make();

protected:
    using stage::stage;
};

//! Finds the first path in that response, and says how far to trust it.
class first_path : public stage {
public:
    using sptr = std::shared_ptr<first_path>;
    static sptr make(const std::string& method = "auto");

protected:
    using stage::stage;
};

//! Decodes the PSDU, and dates the RMARKER by the first path.
class demodulator : public stage {
public:
    using sptr = std::shared_ptr<demodulator>;
    static sptr make();

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
