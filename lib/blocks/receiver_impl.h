#pragma once

#include "blocks/frame_detector_impl.h"
#include "blocks/guarded.h"
#include "rx/frame_keys.h"

namespace gr::uwb_ranging {

// The receiver's four stages in one block, where a frame's samples need not travel. The last three
// run in a thread of their own.
class receiver_impl : public frame_detector_impl {
public:
    receiver_impl(const uwb::PhyMode& mode, double sample_rate_hz, uwb::SampleFormat format,
                  const uwb::DetectorSettings& settings, const std::string& method)
        : frame_detector_impl("receiver", mode, sample_rate_hz, format,
                              uwb::FrameReceiver::fed_by(settings)),
          d_stages(sample_rate_hz, uwb::FrameReceiver::built_in(method))
    {
    }

    void set_method(uwb::FrameReceiver::Method method)
    {
        d_next_method.exchange(std::move(method));
    }

private:
    bool has_later_stages() const override { return true; }

    void set_keys(message& keys, uwb::DetectedFrame& frame, uwb::Instant origin) override
    {
        set_detector_keys(frame, origin, d_sample_rate_hz, KeySetter{keys});
        if (auto method = d_next_method.exchange({}))
            d_stages.set_method(std::move(method));
        try {
            set_later_keys(d_stages.receive(std::move(frame)), origin, d_sample_rate_hz,
                           KeySetter{keys});
        } catch (const std::exception& error) {
            drop(error.what());
            keys.set("status", "malformed");
        }
    }

    uwb::FrameReceiver d_stages;
    Guarded<uwb::FrameReceiver::Method> d_next_method;
};

} // namespace gr::uwb_ranging
