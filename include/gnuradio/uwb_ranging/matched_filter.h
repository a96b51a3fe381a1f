#pragma once

#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

//! Correlates the folded SYNC into a channel impulse response.
class UWB_RANGING_API matched_filter : public stage {
public:
    using sptr = std::shared_ptr<matched_filter>;
    static sptr make();

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
