#pragma once

#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

//! Turns a PSDU into the chips of PHR and data. A mode is text, such as "code=9 preamble=64".
class frame_encoder : public stage {
public:
    using sptr = std::shared_ptr<frame_encoder>;
    static sptr make(const std::string& mode);

protected:
    using stage::stage;
};

//! Adds the weights of the SYNC and SFD symbols.
class shr_framer : public stage {
public:
    using sptr = std::shared_ptr<shr_framer>;
    static sptr make();

protected:
    using stage::stage;
};

//! Spreads those weights with the preamble code, and assembles all chips of the frame.
class preamble_spreader : public stage {
public:
    using sptr = std::shared_ptr<preamble_spreader>;
    static sptr make();

protected:
    using stage::stage;
};

//! Turns chips into samples, with the RMARKER at its time to a fraction of a sample.
class pulse_shaper : public stage {
public:
    using sptr = std::shared_ptr<pulse_shaper>;
    static sptr make(double sample_rate_hz, double amplitude = 0.5);

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
