#pragma once

#include "rx/sync/detector_bank.h"

#include <any>
#include <deque>

namespace uwb {

// Detection in a dated stream that has gaps, and whose mode follows listen messages.
//
// The owner keeps the samples, with `history()` of them before the newest piece. They are numbered
// through the gaps.
class StreamDetector {
public:
    struct Context {
        Instant stretch_time; // of the sample from which the frame's origin counts
        const std::any& note; // of the listen under which it was heard; may be empty
    };
    using Sink = std::function<void(DetectedFrame&, const Context&)>;

    StreamDetector(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings,
                   SamplePool::Make make_buffer, Sink sink);
    StreamDetector(const StreamDetector&) = delete;
    StreamDetector& operator=(const StreamDetector&) = delete;

    int64_t history() const { return d_bank.history(); }
    // Of the samples that have been looked at.
    int64_t end() const { return d_end; }
    Instant now() const { return time_at(d_end); }

    // Searches for the mode from that time on, or from now. Throws if it cannot.
    void listen(const PhyMode& mode, std::optional<Instant> time, std::any note);
    // Searches with other settings from now on. Throws, and changes nothing, if it cannot.
    void change(const PhyMode& mode, const DetectorSettings& settings)
    {
        d_bank.switch_to(mode, settings, d_end);
    }
    const PhyMode& mode() const { return d_bank.mode(); }
    const DetectorSettings& settings() const { return d_bank.settings(); }

    // Looks at the samples up to `end`.
    void advance(const SampleView& samples, int64_t end);
    // Whether there is a gap before the next sample, if that has this time.
    bool is_gap(Instant time) const;
    // Finishes the open frames. The next sample has that time.
    void begin_stretch(const SampleView& samples, Instant time);

    // A mark tells those downstream that every frame up to now has been sent.
    bool is_mark_due() const { return d_end >= d_next_mark; }
    Instant mark();

private:
    struct Listen {
        Instant time;
        PhyMode mode;
        std::any note;
        int64_t sample = 0;
    };

    Instant time_at(int64_t sample) const;
    SampleView stretch_of(const SampleView& samples) const;
    void hand_on(DetectedFrame& frame);

    const double d_sample_rate_hz;
    DetectorBank d_bank;
    const Sink d_sink;
    const Detector::Sink d_hand_on = [this](DetectedFrame& frame) { hand_on(frame); };

    int64_t d_end = 0;
    int64_t d_stretch_begin = 0;
    Instant d_stretch_time;
    int64_t d_next_mark = 0;
    std::deque<Listen> d_pending, d_begun;
};

} // namespace uwb
