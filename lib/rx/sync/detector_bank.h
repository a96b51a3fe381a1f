#pragma once

#include "rx/sync/detector.h"

namespace uwb {

// Detection in a stream whose mode changes. Each mode has a detector of its own, so that frames
// which were heard under one mode finish while the next is searched for.
class DetectorBank {
public:
    DetectorBank(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings,
                 SamplePool::Make make_buffer);

    // Fixed at construction. A later mode that would need more searches with shorter windows.
    int64_t history() const { return d_history; }

    // Throws if this bank cannot hear the mode.
    void prepare(const PhyMode& mode);
    // Searches for the mode from a sample that no view has reached yet.
    void switch_to(const PhyMode& mode, int64_t sample);
    // The same with other settings. Throws, and changes nothing, if they do not suit the mode.
    void switch_to(const PhyMode& mode, const DetectorSettings& settings, int64_t sample);
    const PhyMode& mode() const { return d_mode; }
    const DetectorSettings& settings() const { return d_settings; }

    void advance(const SampleView& view, const Detector::Sink& sink) { run(view, false, sink); }
    // Finishes what is open. The stream goes on at view.end, after a gap.
    void close(const SampleView& view, const Detector::Sink& sink);

private:
    struct Entry {
        std::string mode; // empty if it has settings that were replaced
        std::unique_ptr<Detector> detector;
    };
    std::list<Entry>::iterator spare_for(const PhyMode& mode);
    void run(const SampleView& view, bool last, const Detector::Sink& sink);

    PhyMode d_mode;
    double d_sample_rate_hz;
    DetectorSettings d_settings;
    SamplePool d_pool;
    int64_t d_history = INT64_MAX;
    std::list<Entry> d_active; // the last one searches
    std::list<Entry> d_spare;
    int64_t d_ready = 0;
    std::optional<int64_t> d_last_origin; // kept once the settings have changed
};

} // namespace uwb
