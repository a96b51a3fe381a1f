#pragma once

#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

//! Finds the first path in a channel impulse response, and says how far to trust it.
class UWB_RANGING_API first_path : public stage {
public:
    using sptr = std::shared_ptr<first_path>;
    static sptr make(const std::string& method = "auto");

    virtual void set_method(const std::string&) { cannot_change("method"); }

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
