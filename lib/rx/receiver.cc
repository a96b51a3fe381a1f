#include "rx/receiver.h"

#include "phy/require.h"

#include <queue>

namespace uwb {

Receiver::Receiver(const std::vector<PhyMode>& modes, double sample_rate_hz,
                   const DetectorSettings& settings, FrameReceiver::Method method)
    : d_sample_rate_hz(sample_rate_hz), d_stages(sample_rate_hz, std::move(method))
{
    require(!modes.empty(), "a receiver needs a mode to listen for");
    for (const PhyMode& mode : modes)
        Detector::check(mode, sample_rate_hz, settings);
    const std::vector<ScreenShare> shares = share_screens(modes, sample_rate_hz, settings);
    for (size_t i = 0; i < modes.size(); ++i) {
        d_detectors.emplace_back(modes[i], sample_rate_hz, settings, d_pool, shares[i]);
        d_history = std::max(d_history, d_detectors.back().history());
    }
}

Receiver::Frames Receiver::decode(const SampleView& view, int64_t search_from, int64_t search_to)
{
    require(d_stream.empty(), "flush the stream before decoding other samples");
    for (Detector& detector : d_detectors) {
        detector.restart(view.begin, search_from);
        detector.stop_searching_at(search_to);
    }
    return advance(view, true);
}

Receiver::Frames Receiver::feed(const void* data, SampleFormat format, int64_t count)
{
    if (d_stream.empty()) {
        d_stream.restart(0, format);
        for (Detector& detector : d_detectors)
            detector.restart(0, 0);
    }
    require(format == d_stream.view().format, "the sample format cannot change within a stream");
    d_stream.append({data, format, 0, count}, 0, count, d_history);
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
    // The detectors take turns in the order of the samples, so that one screen serves many.
    using Turn = std::tuple<int64_t, size_t, Detector*>;
    std::priority_queue<Turn, std::vector<Turn>, std::greater<>> turns;
    const auto queue = [&](size_t rank, Detector& detector) {
        if (const auto need = detector.next_need(); need && (last || *need <= view.end))
            turns.emplace(*need, rank, &detector);
    };
    size_t ranks = 0;
    for (Detector& detector : d_detectors)
        queue(ranks++, detector);
    while (!turns.empty()) {
        const auto [need, rank, detector] = turns.top();
        turns.pop();
        detector->step(view, last, sink);
        queue(rank, *detector);
    }
    return frames;
}

std::map<std::string, int64_t> Receiver::rejections() const
{
    auto counts = d_rejections;
    for (const Detector& detector : d_detectors)
        if (detector.missing_sfds())
            counts["no_sfd"] += detector.missing_sfds();
    return counts;
}

} // namespace uwb
