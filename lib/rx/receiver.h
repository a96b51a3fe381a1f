#pragma once

#include "dsp/sample_history.h"
#include "rx/frame_receiver.h"
#include "rx/sync/detector.h"

#include <map>

namespace uwb {

// The kernels of the receiver's blocks in a row, for samples that are already in memory.
class Receiver {
public:
    using Frames = std::vector<ReceivedFrame>;

    // It listens for all the modes at once. Frames of different modes may come out of order.
    Receiver(const std::vector<PhyMode>& modes, double sample_rate_hz,
             const DetectorSettings& settings, FrameReceiver::Method method);

    // The frames that are first heard in a part of a whole stretch.
    Frames decode(const SampleView& view, int64_t search_from, int64_t search_to);

    // The next piece of a stream, and its end.
    Frames feed(const void* data, SampleFormat format, int64_t count);
    Frames flush();

    double sample_rate_hz() const { return d_sample_rate_hz; }
    // Preambles that gave no frame, by cause.
    std::map<std::string, int64_t> rejections() const;

private:
    Frames advance(const SampleView& view, bool last);

    double d_sample_rate_hz;
    SamplePool d_pool;
    std::list<Detector> d_detectors;
    int64_t d_history = 0;
    FrameReceiver d_stages;
    std::map<std::string, int64_t> d_rejections;

    SampleHistory d_stream;
};

} // namespace uwb
