#include "rx/confirm/late_response.h"

#include <numeric>

namespace uwb {
namespace {

// A block's phase is then good to a tenth of a radian.
constexpr double block_snr = 50;
constexpr int least_block_pulses = 256;

float energy_of(const ChannelState& channel, const Lobe& lobe)
{
    const Sample* taps = &channel.cir[lobe.first];
    return kernels().dot(taps, taps, lobe.end - lobe.first).real();
}

} // namespace

LateResponse::LateResponse(const PhyMode& mode, const ChannelState& channel, const SentPulses& sent,
                           Span<const Sample> samples, int first_chip, int most_pulses)
    : d_mode(mode), d_channel(channel), d_sent(sent), d_samples(samples),
      d_filter(response_filter_taps(mode, channel.energy)), d_measured(int(channel.cir.size()))
{
    const int stride = mode.samples_per_chip(), margin = int(d_filter.size()) + row_samples;
    const int first = std::max(first_chip, (margin - d_measured.first()) / stride + 1);
    const int end = std::min(int(sent.chips.size()),
                             (int(samples.size()) - d_measured.end() - margin) / stride);
    float sum = 0;
    int chip = first;
    for (; chip < end && pulses() < most_pulses; ++chip) {
        if (sent.chips[chip] == 0)
            continue;
        d_offsets.push_back(chip * stride);
        d_weights.push_back(sent.chips[chip]);
        sum += sent.chips[chip] * sent.chips[chip];
    }
    for (float& weight : d_weights)
        weight /= sum;
    d_blocks.assign(1, {0, pulses(), 1});
    if (channel.energy && pulses()) {
        d_mean_chip = sum / float(chip - first);
        d_mean_sample = std::reduce(&samples[first * stride], &samples[chip * stride]) /
                        float((chip - first) * stride);
    }
}

Samples LateResponse::correlate(Run lags, Span<const Block> blocks) const
{
    const int count = lags.end - lags.first;
    const int rounded = (count + row_samples - 1) & -row_samples;
    Samples sum(count, -d_mean_sample), part(rounded);
    std::vector<int> offsets;
    for (const Block& block : blocks) {
        offsets.resize(block.end - block.first);
        std::transform(&d_offsets[block.first], d_offsets.data() + block.end, offsets.begin(),
                       [&lags](int offset) { return offset + lags.first; });
        kernels().combine(d_samples.data(), offsets.data(), &d_weights[block.first],
                          int(offsets.size()), part.data(), rounded);
        kernels().add_scaled(part.data(), block.undo, sum.data(), count);
    }
    return sum;
}

Sample LateResponse::match(const Lobe& lobe, int shift, Span<const Block> blocks) const
{
    const Samples heard = correlate({lobe.first + shift, lobe.end + shift}, blocks);
    return kernels().dot(heard.data(), &d_channel.cir[lobe.first], int(heard.size()));
}

void LateResponse::follow_carrier(Span<const Lobe> lobes)
{
    if (d_channel.energy)
        return;
    double power = 0;
    for (const Lobe& lobe : lobes)
        power += lobe.power;
    const double pulse_snr =
        power / (d_channel.noise_power * d_channel.sync_symbols * d_mode.pulses_per_symbol());
    const int count =
        std::max(1, int(pulses() / std::max<double>(least_block_pulses, block_snr / pulse_snr)));
    d_blocks.clear();
    for (int i = 0; i < count; ++i) {
        Block block{i * pulses() / count, (i + 1) * pulses() / count, 1};
        Sample gain = 0;
        for (const Lobe& lobe : lobes)
            gain += match(lobe, 0, {&block, 1});
        block.undo = std::polar(1.0f, -std::arg(gain));
        d_blocks.push_back(block);
    }
}

float LateResponse::share_of(const Lobe& lobe, int shift) const
{
    return match(lobe, shift, d_blocks).real() / energy_of(d_channel, lobe);
}

void LateResponse::measure(const std::vector<Run>& lags)
{
    const int half = int(d_filter.size() / 2);
    std::vector<int> offsets(d_filter.size());
    std::iota(offsets.begin(), offsets.end(), 0);
    for (const Run& run : lags) {
        const Samples unfiltered = correlate({run.first - half, run.end + half}, d_blocks);
        kernels().combine(unfiltered.data(), offsets.data(), d_filter.data(), int(d_filter.size()),
                          &d_measured[run.first], run.end - run.first);
    }
    find_sidelobes(lags.back().end - lags.front().first);
}

// Chips are real, so one pass gives the earlier half in the real parts, and the later half in the
// imaginary ones.
void LateResponse::find_sidelobes(int reach_taps)
{
    const int stride = d_mode.samples_per_chip();
    const int reach = (reach_taps / stride + row_samples) & -row_samples;
    const int first = d_offsets.front() / stride, end = d_offsets.back() / stride + reach;
    const auto chip = [&chips = d_sent.chips](int i) {
        return size_t(i) < chips.size() ? chips[i] : 0;
    };
    Samples pairs(end - first), sums(reach);
    for (int i = first; i < end; ++i)
        pairs[i - first] = {chip(i - reach), chip(i)};
    std::vector<int> offsets(d_offsets.size());
    std::transform(d_offsets.begin(), d_offsets.end(), offsets.begin(),
                   [=](int offset) { return offset / stride - first; });
    kernels().combine(pairs.data(), offsets.data(), d_weights.data(), pulses(), sums.data(), reach);
    d_sidelobes.assign(2 * size_t(reach) * stride, 0);
    for (int i = 0; i < reach; ++i) {
        d_sidelobes[i * stride] = sums[i].real() - d_mean_chip;
        d_sidelobes[(reach + i) * stride] = sums[i].imag() - d_mean_chip;
    }
}

void LateResponse::add_path(int lag, Sample gain, Run lags, Sample* out) const
{
    kernels().add_scaled(&d_sidelobes[d_sidelobes.size() / 2 + lags.first - lag], gain, out,
                         lags.end - lags.first);
}

} // namespace uwb
