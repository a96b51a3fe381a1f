#pragma once

#include "dsp/sample_history.h"
#include "rx/frame_receiver.h"
#include "rx/sync/stream_detector.h"

namespace uwb {

// What the `receiver` block does, for a caller that makes the samples itself. They are written
// straight into the history, and looked at while they are still in the cache.
class StreamReceiver {
public:
    struct Heard {
        ReceivedFrame frame;
        Instant stretch_time;
        std::any note;
    };

    StreamReceiver(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings,
                   FrameReceiver::Method method)
        : d_sample_rate_hz(sample_rate_hz), d_stages(sample_rate_hz, std::move(method)),
          d_detector(mode, sample_rate_hz, FrameReceiver::fed_by(settings), SamplePool::make_vector,
                     [this](DetectedFrame& frame, const StreamDetector::Context& context) {
                         d_heard.push_back({d_stages.receive(std::move(frame)),
                                            context.stretch_time, context.note});
                     })
    {
    }

    double sample_rate_hz() const { return d_sample_rate_hz; }
    StreamDetector& detector() { return d_detector; }
    FrameReceiver& stages() { return d_stages; }

    // For the next samples. `time` dates the first, as an rx_time tag does.
    Sample* make_room(int count, std::optional<Instant> time)
    {
        if (time && d_detector.is_gap(*time)) {
            d_detector.advance(d_history.view(), d_detector.end());
            d_detector.begin_stretch(d_history.view(), *time);
            // Pieces end on round numbers, so all after the first begin on a cache line.
            d_history.restart(d_detector.end(), SampleFormat::cf32, -count & (row_samples - 1));
        }
        return static_cast<Sample*>(d_history.extend(count, d_detector.history()));
    }

    // The frames that those samples complete, once they have been written.
    std::vector<Heard> receive()
    {
        d_detector.advance(d_history.view(), d_history.view().end);
        return std::exchange(d_heard, {});
    }

private:
    double d_sample_rate_hz;
    FrameReceiver d_stages;
    StreamDetector d_detector;
    SampleHistory d_history;
    std::vector<Heard> d_heard;
};

} // namespace uwb
