#include "rx/frame_receiver.h"

namespace uwb {

FrameReceiver::FrameReceiver(double sample_rate_hz, Method method)
    : d_sample_rate_hz(sample_rate_hz), d_method(std::move(method))
{
}

FrameReceiver::Method FrameReceiver::built_in(const std::string& method)
{
    return [finder = std::make_shared<FirstPathFinder>(method)](const ImpulseResponse& response) {
        return finder->find(response);
    };
}

DetectorSettings FrameReceiver::fed_by(DetectorSettings settings)
{
    settings.for_own_demodulator = true;
    return settings;
}

ReceivedFrame FrameReceiver::receive(DetectedFrame detected)
{
    ReceivedFrame received{std::move(detected)};
    DetectedFrame& frame = received.detected;
    if (!frame.ok())
        return received;
    const Cir& cir = d_estimator.estimate(frame.mode, frame.energy, frame.sync, frame.sync_symbols);
    received.cir = cir.taps;
    received.noise_power = cir.noise_power();
    received.pulse_snr = d_estimator.pulse_snr();
    received.path = d_method({cir.taps, cir.noise_power(), frame.tap_samples / d_sample_rate_hz,
                              frame.mode.pulse_s(), frame.energy});
    if (received.path) {
        const ChannelState channel{cir.taps, cir.noise_power(), frame.sync_symbols,
                                   frame.cfo_sigma_hz, frame.energy};
        received.payload = read_payload(d_demodulator, frame.mode, channel, frame.phr,
                                        frame.body.samples, frame.is_despread);
    }
    if (received.payload.sts_samples.empty())
        frame.body = {};
    return received;
}

} // namespace uwb
