#include "dsp/overlap_save.h"

#include <volk/volk.h>

#include <algorithm>

namespace uwb {
namespace {

// At least two thirds of each transform are new samples.
size_t transform_size(size_t taps)
{
    size_t size = 1;
    while (size < 3 * taps)
        size *= 2;
    return size;
}

} // namespace

OverlapSave::OverlapSave(Span<const Value> taps)
    : d_fft(transform_size(taps.size())), d_past(taps.size() - 1)
{
    Value* const data = d_fft.data();
    std::fill_n(data, d_fft.size(), 0);
    for (size_t i = 0; i < taps.size(); ++i)
        data[i] = taps[i] / float(d_fft.size());
    d_fft.forward();
    d_spectrum.assign(data, data + d_fft.size());
}

void OverlapSave::filter(const Value* in, Value* out, size_t count)
{
    Value* const data = d_fft.data();
    for (size_t done = 0; done < count;) {
        const size_t step = std::min(count - done, d_fft.size() - d_past.size());
        Value* const fresh = std::copy(d_past.begin(), d_past.end(), data);
        std::fill(std::copy_n(in + done, step, fresh), data + d_fft.size(), 0);
        std::copy_n(data + step, d_past.size(), d_past.begin());
        d_fft.forward();
        volk_32fc_x2_multiply_32fc(data, data, d_spectrum.data(), unsigned(d_fft.size()));
        d_fft.inverse();
        std::copy_n(fresh, step, out + done);
        done += step;
    }
}

} // namespace uwb
