#pragma once

#include "dsp/resampler.h"
#include "dsp/sample_pool.h"
#include "tx/waveform.h"

namespace uwb {

// A sent frame's samples: in memory, or still with the pulse shaper, which makes each piece as it
// is read. A whole burst is megabytes, and would push everything else out of the cache.
class BurstSamples {
public:
    BurstSamples() = default;
    BurstSamples(SampleBuffer stored) : d_stored(std::move(stored)) {}
    BurstSamples(std::shared_ptr<const Waveform> waveform) : d_waveform(std::move(waveform)) {}

    int64_t size() const
    {
        return d_waveform ? d_waveform->size() : int64_t(d_stored.samples.size());
    }

    // Holds those of samples first..end-1 that exist, perhaps in `scratch`. `sounding` gets the
    // runs that are not silent, counted from the view's begin. Only within `margin` of those is a
    // silence sure to read as zeros.
    SampleView view(int64_t first, int64_t end, int margin, Samples& scratch,
                    std::vector<Run>& sounding) const;
    // The burst behind a filter, if that can be had without convolving its samples; else null.
    std::shared_ptr<const Waveform> through(Span<const Sample> taps) const
    {
        return d_waveform ? d_waveform->through(taps) : nullptr;
    }
    // `out` holds size() samples.
    void write(Sample* out) const;
    // The largest magnitude.
    float peak() const;

private:
    SampleBuffer d_stored;
    std::shared_ptr<const Waveform> d_waveform;
};

} // namespace uwb
