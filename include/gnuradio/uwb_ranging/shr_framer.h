#pragma once

#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

//! Adds the weights of the SYNC and SFD symbols.
class UWB_RANGING_API shr_framer : public stage {
public:
    using sptr = std::shared_ptr<shr_framer>;
    static sptr make();

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
