#pragma once

#include "dsp/interpolator.h"
#include "dsp/pulse_shaper.h"
#include "dsp/sample_pool.h"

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

    // Holds those of samples first..end-1 that exist. It may point into `scratch`.
    SampleView view(int64_t first, int64_t end, Samples& scratch) const
    {
        if (!d_waveform)
            return {d_stored.samples.data(), SampleFormat::cf32, 0, size()};
        first = std::clamp<int64_t>(first, 0, size()) & -row_samples;
        end = std::clamp<int64_t>((end + row_samples - 1) & -row_samples, first, size());
        scratch.resize(std::max(scratch.size(), size_t(end - first)));
        d_waveform->write(first, end, scratch.data());
        return {scratch.data(), SampleFormat::cf32, first, end};
    }

private:
    SampleBuffer d_stored;
    std::shared_ptr<const Waveform> d_waveform;
};

} // namespace uwb
