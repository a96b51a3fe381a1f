#include "rx/frame_receiver.h"

#include "rx/confirm/confirmation.h"

namespace uwb {

FrameReceiver::FrameReceiver(double sample_rate_hz, Method method)
    : d_sample_rate_hz(sample_rate_hz), d_method(std::move(method))
{
}

FrameReceiver::Method FrameReceiver::built_in(const std::string& method,
                                              std::shared_ptr<const LearntPulse> pulse)
{
    return [finder = std::make_shared<FirstPathFinder>(method, std::move(pulse))](
               const ImpulseResponse& response) { return finder->find(response); };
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
    const double tap_s = frame.tap_samples / d_sample_rate_hz;
    ChannelState channel{cir.taps, cir.noise_power(), frame.sync_symbols, frame.cfo_sigma_hz,
                         frame.energy};
    Confirmation confirmed;
    // The detector despreads only what needs no confirming.
    if (!frame.is_despread)
        confirmed = confirm_paths(d_demodulator, frame.mode, channel, frame.phr, frame.body.samples,
                                  tap_s, frame.doubts);
    received.cir = confirmed.cir.empty() ? cir.taps : confirmed.cir;
    received.rake_taps = std::move(confirmed.rake_taps);
    received.origin_shift = confirmed.shift;
    if (!confirmed.samples.empty()) {
        const auto moved = std::make_shared<Samples>(std::move(confirmed.samples));
        frame.body = {moved, *moved};
    }
    received.noise_power = channel.noise_power =
        confirmed.noise_power ? confirmed.noise_power : cir.noise_power();
    received.pulse_snr = d_estimator.pulse_snr();
    received.path =
        d_method({received.cir, received.noise_power, tap_s, frame.mode.pulse_s(), frame.energy});
    if (received.path && confirmed.payload) {
        received.payload = std::move(*confirmed.payload);
    } else if (received.path) {
        channel.is_confirmed = !received.rake_taps.empty();
        if (channel.is_confirmed)
            channel.cir = received.rake_taps;
        received.payload = read_payload(d_demodulator, frame.mode, channel, frame.phr,
                                        frame.body.samples, frame.is_despread);
    }
    if (received.payload.sts_samples.empty())
        frame.body = {};
    return received;
}

} // namespace uwb
