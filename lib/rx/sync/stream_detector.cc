#include "rx/sync/stream_detector.h"

#include "phy/require.h"

namespace uwb {
namespace {

constexpr double mark_interval_s = 2e-3;
constexpr size_t most_listens = 64;

} // namespace

StreamDetector::StreamDetector(const PhyMode& mode, double sample_rate_hz,
                               const DetectorSettings& settings, SamplePool::Make make_buffer,
                               Sink sink)
    : d_sample_rate_hz(sample_rate_hz),
      d_bank(mode, sample_rate_hz, settings, std::move(make_buffer)), d_sink(std::move(sink))
{
    mark();
}

void StreamDetector::listen(const PhyMode& mode, std::optional<Instant> time, std::any note)
{
    require(d_pending.size() < most_listens, "too many listen messages lie in the future");
    d_bank.prepare(mode);
    Listen listen{time.value_or(now()), mode, std::move(note)};
    const auto is_later = [&listen](const Listen& other) { return listen.time < other.time; };
    d_pending.insert(std::find_if(d_pending.begin(), d_pending.end(), is_later), std::move(listen));
}

void StreamDetector::advance(const SampleView& samples, int64_t end)
{
    while (!d_pending.empty() && d_pending.front().time < time_at(end)) {
        Listen& listen = d_pending.front();
        listen.sample = d_end + std::llround(std::max(0.0, listen.time - now()) * d_sample_rate_hz);
        d_bank.switch_to(listen.mode, listen.sample);
        d_begun.push_back(std::move(listen));
        d_pending.pop_front();
        if (d_begun.size() > most_listens)
            d_begun.pop_front();
    }
    d_end = end;
    d_bank.advance(stretch_of(samples), d_hand_on);
}

bool StreamDetector::is_gap(Instant time) const
{
    // Some sources date every buffer, and to the nanosecond only. That is no gap.
    return d_end == d_stretch_begin || std::abs(time - now()) * d_sample_rate_hz >= 0.5;
}

void StreamDetector::begin_stretch(const SampleView& samples, Instant time)
{
    d_bank.close(stretch_of(samples), d_hand_on);
    d_stretch_begin = d_end;
    d_stretch_time = time;
}

Instant StreamDetector::mark()
{
    d_next_mark = d_end + int64_t(mark_interval_s * d_sample_rate_hz);
    return now();
}

Instant StreamDetector::time_at(int64_t sample) const
{
    return time_of({sample - d_stretch_begin, 0}, d_stretch_time, d_sample_rate_hz);
}

SampleView StreamDetector::stretch_of(const SampleView& samples) const
{
    const int64_t begin = std::max(samples.begin, d_stretch_begin);
    const auto* data = static_cast<const char*>(samples.data) +
                       (begin - samples.begin) * sample_bytes(samples.format);
    return {data, samples.format, begin, d_end};
}

void StreamDetector::hand_on(DetectedFrame& frame)
{
    const auto heard_under =
        std::find_if(d_begun.rbegin(), d_begun.rend(), [&frame](const Listen& listen) {
            return listen.sample <= frame.origin.whole;
        });
    static const std::any no_note;
    frame.origin.whole -= d_stretch_begin;
    frame.ready -= d_stretch_begin;
    d_sink(frame, {d_stretch_time, heard_under == d_begun.rend() ? no_note : heard_under->note});
}

} // namespace uwb
