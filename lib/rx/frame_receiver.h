#pragma once

#include "rx/demod/payload.h"
#include "rx/sync/frame_capture.h"
#include "rx/toa/first_path.h"

namespace uwb {

// A frame that failed in one stage lacks the fields of the later ones.
struct ReceivedFrame {
    DetectedFrame detected; // it keeps its samples only if the payload's STS points into them
    Samples cir{};
    double noise_power = 0;
    double pulse_snr = 0;
    std::optional<FirstPath> path{};
    Payload payload{};
    Samples rake_taps{};
    int origin_shift = 0; // taps from the detector's origin to that of the fields above

    const char* status() const
    {
        return detected.ok() && !path ? "no_first_path" : detected.status;
    }
};

// The stages behind the detector, in a row: matched filter, first path and demodulator.
class FrameReceiver {
public:
    using Method = std::function<std::optional<FirstPath>(const ImpulseResponse&)>;

    FrameReceiver(double sample_rate_hz, Method method);
    static Method built_in(const std::string& method,
                           std::shared_ptr<const LearntPulse> pulse = nullptr);

    // The settings for a detector whose frames come here and nowhere else.
    static DetectorSettings fed_by(DetectorSettings settings);

    void set_method(Method method) { d_method = std::move(method); }
    ReceivedFrame receive(DetectedFrame detected);

private:
    double d_sample_rate_hz;
    CirEstimator d_estimator;
    Method d_method;
    Rake d_demodulator;
};

} // namespace uwb
