#pragma once

#include "dsp/sample_pool.h"
#include "rx/demod/layout_finder.h"
#include "rx/doubts.h"
#include "rx/sync/sync_tracker.h"

namespace uwb {

// What the detector hands on. docs/reference/messages.md describes the fields.
struct DetectedFrame {
    const char* status;
    PhyMode mode;
    bool energy;
    Samples sync;
    int sync_symbols;
    SampleBuffer body;
    Position origin;
    double tap_samples;
    Bits phr; // empty in SP3
    double cfo_hz, cfo_sigma_hz;
    double clock_offset_ppm, clock_sigma_ppm;
    bool is_despread = false; // the body holds `Rake::bursts`
    int64_t ready = 0;
    Doubts doubts{};

    bool ok() const { return std::string_view(status) == "ok"; }
};

// A frame whose SFD has been found. It gathers its samples piece by piece, and learns from its PHR
// where it ends.
class FrameCapture {
public:
    // Shared by all frames of one detector.
    struct Tools {
        Downconverter& downconverter;
        MatchedFilter filter;
        SamplePool& pool;
        bool for_own_demodulator;
        bool any_sp;
        int latest_size = 0; // of a frame's samples
    };

    FrameCapture(const Preamble& preamble, const SampleView& view, Tools& tools);

    int64_t end_of_next_step() const;
    // True once the frame is whole, or has failed. With `last`, no samples follow the view's.
    bool step(const SampleView& view, bool last);
    DetectedFrame& frame() { return d_frame; }

private:
    void check_level(const SampleView& view, int first);
    int next_piece() const;
    void read_piece(const SampleView& view);
    bool has_run_out(const SampleView& view) const;
    std::optional<Header> read_header();
    bool find_layout();
    void adopt(const Header& header);
    void name_what_was_heard(const PhyMode& mode, int shortest, int longest);
    void gather(int chips);
    void resize_body(int size);
    void expect(int chips, int symbols);

    Tools* d_tools;
    DetectedFrame d_frame;
    Grid d_grid;
    Tones d_tones;
    PowerWatch d_watch;
    int d_heard_symbols;
    bool d_knows_length = false;
    int d_chips = 0;
    int d_filled = 0, d_size = 0; // samples so far, and in all
    Rake d_demodulator;
    std::optional<LayoutFinder> d_finder; // until it has finished
    // While it is despread, the body holds only the samples from this one on.
    int d_body_first = 0;
    std::vector<Run> d_wanted;
};

} // namespace uwb
