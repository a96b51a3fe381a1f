#pragma once

#include "rx/sync/frame_capture.h"

#include <list>

namespace uwb {

// Finds the frames of one mode in a gapless stretch of samples.
//
// Its work is a sequence of small steps, each of which needs the input up to a known sample. They
// run in the order of those samples, so the result does not depend on how the input was split.
// The search pauses while a SYNC is followed, and goes on while frames are open. If the air grew
// louder during the pause, the end of that SYNC is searched for a stronger frame.
class Detector {
public:
    using Sink = std::function<void(DetectedFrame&)>;

    // Detectors that share a screen must be restarted together, and see the same samples.
    Detector(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings,
             SamplePool& pool, ScreenShare share = {});
    // Throws if the settings do not suit the mode.
    static void check(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings);
    Detector(const Detector&) = delete;
    Detector& operator=(const Detector&) = delete;

    // Forgets everything, and searches from one sample on. SYNC is followed back to `earliest`.
    void restart(int64_t earliest, int64_t search_from);
    // Frames that were heard before this sample are still finished.
    void stop_searching_at(int64_t sample) { d_search_end = sample; }

    // The input that the next step needs, up to this sample; nothing if there is no step left.
    std::optional<int64_t> next_need() const;
    // Takes that step. The view must hold what is needed unless it is the `last`.
    void step(const SampleView& view, bool last, const Sink& sink);

    // A view must reach this far back from the end of the one before it.
    int64_t history() const;

    // Real preambles whose SFD was not among those expected.
    int64_t missing_sfds() const { return d_missing_sfds; }

private:
    enum class State { searching, improving, tracking };
    std::optional<int64_t> search_need() const;
    void search_step(const SampleView& view);
    void lock(const SampleView& view);
    void track(const SampleView& view);
    bool turn_to_stronger(const SampleView& view, int64_t sync_end);
    float power_at(const SampleView& view, Position first);
    int lookback_symbols() const;

    Downconverter d_downconverter;
    PreambleSearch d_search;
    SyncTracker d_tracker;
    FrameCapture::Tools d_tools;

    State d_state = State::searching;
    PreambleSearch::Look d_look = 0;
    Hit d_hit{};
    int64_t d_lookback_limit = 0;
    bool d_may_be_aliased = false;
    float d_power_at_hit = 0;
    // While a stronger frame is followed for a second time over the same samples: where the
    // outcome before it ended.
    std::optional<int64_t> d_weaker_end;
    Samples d_symbol;
    std::list<FrameCapture> d_open;
    int64_t d_earliest = 0;
    int64_t d_search_end = 0;
    int64_t d_ready = 0;
    int64_t d_missing_sfds = 0;
};

} // namespace uwb
