// The channel's response, measured on pulses that do not repeat, so that it is not circular.
//
// A lag counts samples from the detector's origin, as a tap of SYNC's response does, and runs from
// one symbol before that response to one symbol after it. Random pulses have sidelobes some 35 dB
// down, which would hide weak paths, so `residual` removes what known paths cause.
#pragma once

#include "rx/confirm/lobes.h"
#include "rx/confirm/sent_pulses.h"

namespace uwb {

// Values at every lag.
class Lags {
public:
    explicit Lags(int symbol_taps) : d_taps(symbol_taps), d_values(3 * size_t(symbol_taps)) {}

    static Run reach(int symbol_taps) { return {-symbol_taps, 2 * symbol_taps}; }
    int first() const { return -d_taps; }
    int end() const { return 2 * d_taps; }
    Sample& operator[](int lag) { return d_values[lag + d_taps]; }
    const Sample& operator[](int lag) const { return d_values[lag + d_taps]; }

private:
    int d_taps;
    Samples d_values;
};

// Adds a run behind the others. Measuring a short gap is cheaper than starting anew.
inline void append_run(std::vector<Run>& runs, Run run)
{
    constexpr int joined_gap_taps = 32;
    if (!runs.empty() && run.first - runs.back().end < joined_gap_taps)
        runs.back().end = run.end;
    else
        runs.push_back(run);
}

class LateResponse {
public:
    // Uses the pulses from this chip on that the samples hold at all lags within `reach`. The
    // arguments must outlive it.
    LateResponse(const PhyMode& mode, const ChannelState& channel, const SentPulses& sent,
                 Span<const Sample> samples, Run reach, int first_chip, int most_pulses);

    int pulses() const { return int(d_weights.size()); }

    // Takes the carrier's phase, block by block, from these lobes where SYNC has them.
    void follow_carrier(Span<const Lobe> lobes);
    // A quick measure of a lobe, `shift` taps from where SYNC has it. It is about 1 if it is there.
    float share_of(const Lobe& lobe, int shift) const;

    // `measured` and `add_path` need this, and know only these lags.
    void measure(const std::vector<Run>& lags);
    // The same for lags at which SYNC's response is expected. That gives the carrier's phase.
    void measure_as_in_sync(const std::vector<Run>& lags);
    const Lags& measured() const { return d_measured; }
    // Adds what a path of this gain at this lag gives at other lags. `out` is for lags.first.
    void add_path(int lag, Sample gain, Run lags, Sample* out) const;

private:
    struct Block {
        int first, end; // pulses
        Sample undo;
    };
    void split_into_blocks(double path_power);
    void filter(const Samples& unfiltered, Run lags);
    Samples correlate(Run lags, Span<const Block> blocks) const;
    Sample match(const Lobe& lobe, int shift, Span<const Block> blocks) const;
    std::vector<float> forward_sidelobes(int reach_chips) const;
    void find_sidelobes(int reach_taps);

    const PhyMode& d_mode;
    const ChannelState& d_channel;
    const SentPulses& d_sent;
    Span<const Sample> d_samples;
    std::vector<float> d_filter;
    int d_first = 0;            // the first pulse, among those sent
    std::vector<int> d_offsets; // of the pulses, in samples
    std::vector<float> d_weights;
    float d_scale = 0; // from their chips to their weights
    std::vector<Block> d_blocks;
    // Energy has a mean, which says nothing: that of the samples, and that of the chips.
    Sample d_mean_sample = 0;
    float d_mean_chip = 0;
    Lags d_measured;
    Samples d_sidelobes; // the pulses' correlation with all chips, centred, at the working rate
};

} // namespace uwb
