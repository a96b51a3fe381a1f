#include "rx/receiver.h"

#include "phy/require.h"

namespace uwb {

Receiver::Receiver(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings,
                   Method method)
    : d_sample_rate_hz(sample_rate_hz), d_detector(mode, sample_rate_hz, settings, d_pool),
      d_filter(mode, settings.energy), d_method(std::move(method))
{
}

Receiver::Frames Receiver::decode(const SampleView& view, int64_t search_from, int64_t search_to)
{
    require(d_stream.empty(), "flush the stream before decoding other samples");
    d_detector.restart(view.begin, search_from);
    d_detector.stop_searching_at(search_to);
    return advance(view, true);
}

Receiver::Frames Receiver::feed(const void* data, SampleFormat format, int64_t count)
{
    if (d_stream.empty()) {
        d_stream.restart(0, format);
        d_detector.restart(0, 0);
    }
    require(format == d_stream.view().format, "the sample format cannot change within a stream");
    std::copy_n(static_cast<const char*>(data), size_t(count) * sample_bytes(format),
                static_cast<char*>(d_stream.extend(count, d_detector.history())));
    return advance(d_stream.view(), false);
}

Receiver::Frames Receiver::flush()
{
    Frames frames = d_stream.empty() ? Frames() : advance(d_stream.view(), true);
    d_stream.restart(0, d_stream.view().format);
    return frames;
}

Receiver::Frames Receiver::advance(const SampleView& view, bool last)
{
    Frames frames;
    const Detector::Sink sink = [&](DetectedFrame& frame) { receive(frame, frames); };
    for (auto need = d_detector.next_need(); need && (last || *need <= view.end);
         need = d_detector.next_need())
        d_detector.step(view, last, sink);
    return frames;
}

void Receiver::receive(DetectedFrame& frame, Frames& frames)
{
    if (!frame.ok()) {
        ++d_rejections[frame.status];
        return;
    }
    const Cir& response = d_filter.filter(frame.sync.data());
    const ChannelState channel{response.taps, response.noise_power(), frame.sync_symbols,
                               frame.cfo_sigma_hz, frame.energy};
    const auto path =
        d_method({channel.cir, channel.noise_power, frame.tap_samples / d_sample_rate_hz,
                  frame.mode.pulse_s(), frame.energy});
    if (!path) {
        ++d_rejections["no_first_path"];
        return;
    }
    d_paths.select(frame.mode, frame.energy, channel.cir, channel.noise_power, frame.sync_symbols);
    Payload payload = read_payload(d_demodulator, frame.mode, channel, frame.phr,
                                   frame.body.samples, frame.is_despread);
    if (payload.sts_samples.empty())
        frame.body = {};
    frames.push_back({std::move(frame), response.taps, channel.noise_power, d_paths.pulse_snr(),
                      *path, std::move(payload)});
}

std::map<std::string, int64_t> Receiver::rejections() const
{
    auto counts = d_rejections;
    if (d_detector.missing_sfds())
        counts["no_sfd"] = d_detector.missing_sfds();
    return counts;
}

} // namespace uwb
