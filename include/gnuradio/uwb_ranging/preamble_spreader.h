#pragma once

#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

//! Spreads the SHR with the preamble code, and assembles all chips of the frame.
class UWB_RANGING_API preamble_spreader : public stage {
public:
    using sptr = std::shared_ptr<preamble_spreader>;
    static sptr make();

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
