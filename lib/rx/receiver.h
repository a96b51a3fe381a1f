#pragma once

#include "dsp/sample_history.h"
#include "rx/demod/payload.h"
#include "rx/sync/detector.h"
#include "rx/toa/first_path.h"

#include <map>

namespace uwb {

struct ReceivedFrame {
    DetectedFrame detected; // it keeps its samples only if the payload's STS points into them
    Samples cir;
    double noise_power;
    double pulse_snr;
    FirstPath path;
    Payload payload;
};

// The kernels of the receiver's blocks in a row, for samples that are already in memory.
class Receiver {
public:
    using Method = std::function<std::optional<FirstPath>(const ImpulseResponse&)>;
    using Frames = std::vector<ReceivedFrame>;

    Receiver(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings,
             Method method);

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
    void receive(DetectedFrame& frame, Frames& frames);

    double d_sample_rate_hz;
    SamplePool d_pool;
    Detector d_detector;
    MatchedFilter d_filter;
    Method d_method;
    PathWeights d_paths;
    Rake d_demodulator;
    std::map<std::string, int64_t> d_rejections;

    SampleHistory d_stream;
};

} // namespace uwb
