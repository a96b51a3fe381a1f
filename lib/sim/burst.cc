#include "sim/burst.h"

#include "dsp/runs.h"

namespace uwb {
namespace {

void find_sounding(const Sample* samples, int n, std::vector<Run>& sounding)
{
    constexpr int batch = 256;
    const int chunks = n / chunk_samples;
    sounding.clear();
    for (int done = 0; done < chunks; done += batch) {
        bool flags[batch];
        const int count = std::min(batch, chunks - done);
        kernels().find_sound(samples + done * chunk_samples, count, flags);
        for (bool *sound, *silence = flags, *end = flags + count;
             (sound = std::find(silence, end, true)) != end;) {
            silence = std::find(sound, end, false);
            add_run(sounding, {int(done + (sound - flags)) * chunk_samples,
                               int(done + (silence - flags)) * chunk_samples});
        }
    }
    add_run(sounding, {chunks * chunk_samples, n});
}

} // namespace

SampleView BurstSamples::view(int64_t first, int64_t end, int margin, Samples& scratch,
                              std::vector<Run>& sounding) const
{
    first = std::clamp<int64_t>(first, 0, size()) & -row_samples;
    end = std::clamp<int64_t>((end + row_samples - 1) & -row_samples, first, size());
    const int count = int(end - first);
    if (!d_waveform) {
        const Sample* samples = d_stored.samples.data() + first;
        find_sounding(samples, count, sounding);
        return {samples, SampleFormat::cf32, first, end};
    }
    if (const Sample* samples = d_waveform->in_place(first, end)) {
        sounding.assign(1, {0, count});
        return {samples, SampleFormat::cf32, first, end};
    }
    scratch.resize(std::max(scratch.size(), size_t(count)));
    d_waveform->write_sound(first, end, scratch.data(), sounding);
    zero_between(sounding, margin, scratch.data(), count);
    return {scratch.data(), SampleFormat::cf32, first, end};
}

void BurstSamples::write(Sample* out) const
{
    if (d_waveform)
        d_waveform->write(out);
    else
        std::copy(d_stored.samples.begin(), d_stored.samples.end(), out);
}

float BurstSamples::peak() const
{
    constexpr int piece_samples = 4096;
    Samples scratch;
    std::vector<Run> sounding;
    float most = 0;
    for (int64_t first = 0; first < size(); first += piece_samples) {
        const auto* samples = static_cast<const Sample*>(
            view(first, first + piece_samples, 0, scratch, sounding).data);
        for (const Run& run : sounding)
            for (int i = run.first; i < run.end; ++i)
                most = std::max(most, std::norm(samples[i]));
    }
    return std::sqrt(most);
}

} // namespace uwb
