#pragma once

#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

//! Decodes the PSDU, and dates the RMARKER by the first path.
class UWB_RANGING_API demodulator : public stage {
public:
    using sptr = std::shared_ptr<demodulator>;
    static sptr make();

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
