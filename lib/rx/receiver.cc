#include "rx/receiver.h"

#include "phy/require.h"

namespace uwb {

Receiver::Receiver(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings,
                   FrameReceiver::Method method)
    : d_sample_rate_hz(sample_rate_hz), d_detector(mode, sample_rate_hz, settings, d_pool),
      d_stages(sample_rate_hz, std::move(method))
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
    d_stream.append({data, format, 0, count}, 0, count, d_detector.history());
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
    const Detector::Sink sink = [&](DetectedFrame& frame) {
        ReceivedFrame received = d_stages.receive(std::move(frame));
        if (received.path)
            frames.push_back(std::move(received));
        else
            ++d_rejections[received.status()];
    };
    for (auto need = d_detector.next_need(); need && (last || *need <= view.end);
         need = d_detector.next_need())
        d_detector.step(view, last, sink);
    return frames;
}

std::map<std::string, int64_t> Receiver::rejections() const
{
    auto counts = d_rejections;
    if (d_detector.missing_sfds())
        counts["no_sfd"] = d_detector.missing_sfds();
    return counts;
}

} // namespace uwb
