#include "rx/confirm/late_response.h"

#include <numeric>

namespace uwb {
namespace {

// A block's phase is then good to a tenth of a radian.
constexpr double block_snr = 50;
constexpr int least_block_pulses = 256;

float energy_of(const ChannelState& channel, Run run)
{
    const Sample* taps = &channel.cir[run.first];
    return kernels().dot(taps, taps, run.end - run.first).real();
}

} // namespace

LateResponse::LateResponse(const PhyMode& mode, const ChannelState& channel, const SentPulses& sent,
                           Span<const Sample> samples, Run reach, int first_chip, int most_pulses)
    : d_mode(mode), d_channel(channel), d_sent(sent), d_samples(samples),
      d_filter(response_filter_taps(mode, channel.energy)), d_measured(int(channel.cir.size()))
{
    const int stride = mode.samples_per_chip(), margin = int(d_filter.size()) + row_samples;
    const auto pulses_before = [&places = sent.places](int chip) {
        return int(std::lower_bound(places.begin(), places.end(), chip) - places.begin());
    };
    d_first = pulses_before(std::max(first_chip, (margin - reach.first) / stride + 1));
    const int end = pulses_before((int(samples.size()) - reach.end - margin) / stride);
    const int count = std::clamp(end - d_first, 0, most_pulses);
    d_offsets.resize(count);
    d_weights.resize(count);
    const int* places = sent.places.data() + d_first;
    std::transform(places, places + count, d_offsets.begin(),
                   [=](int chip) { return chip * stride; });
    const float* signs = sent.signs.data() + d_first;
    const float sum = std::transform_reduce(signs, signs + count, signs, 0.0f);
    d_scale = 1 / sum;
    std::transform(signs, signs + count, d_weights.begin(),
                   [scale = d_scale](float sign) { return sign * scale; });
    d_blocks.assign(1, {0, count, 1});
    if (channel.energy && count) {
        const int length = d_offsets.back() - d_offsets.front() + stride;
        const Sample* first = &samples[d_offsets.front()];
        d_mean_chip = sum * float(stride) / float(length);
        d_mean_sample = std::reduce(first, first + length) / float(length);
    }
}

Samples LateResponse::correlate(Run lags, Span<const Block> blocks) const
{
    const int count = lags.end - lags.first;
    const int rounded = (count + row_samples - 1) & -row_samples;
    Samples sum(rounded, -d_mean_sample), part(rounded);
    std::vector<int> offsets;
    for (const Block& block : blocks) {
        offsets.resize(block.end - block.first);
        std::transform(d_offsets.data() + block.first, d_offsets.data() + block.end,
                       offsets.begin(),
                       [first = lags.first](int offset) { return offset + first; });
        kernels().combine(d_samples.data(), offsets.data(), d_weights.data() + block.first,
                          int(offsets.size()), part.data(), rounded);
        kernels().add_scaled(part.data(), block.undo, sum.data(), rounded);
    }
    sum.resize(count);
    return sum;
}

Sample LateResponse::match(const Lobe& lobe, int shift, Span<const Block> blocks) const
{
    const Samples heard = correlate({lobe.first + shift, lobe.end + shift}, blocks);
    return kernels().dot(heard.data(), &d_channel.cir[lobe.first], int(heard.size()));
}

void LateResponse::split_into_blocks(double path_power)
{
    const double pulse_snr =
        path_power / (d_channel.noise_power * d_channel.sync_symbols * d_mode.pulses_per_symbol());
    const int count =
        std::max(1, int(pulses() / std::max<double>(least_block_pulses, block_snr / pulse_snr)));
    d_blocks.clear();
    for (int i = 0; i < count; ++i)
        d_blocks.push_back({i * pulses() / count, (i + 1) * pulses() / count, 1});
}

void LateResponse::follow_carrier(Span<const Lobe> lobes)
{
    if (d_channel.energy)
        return;
    double power = 0;
    for (const Lobe& lobe : lobes)
        power += lobe.power;
    split_into_blocks(power);
    for (Block& block : d_blocks) {
        Sample gain = 0;
        for (const Lobe& lobe : lobes)
            gain += match(lobe, 0, {&block, 1});
        block.undo = std::polar(1.0f, -std::arg(gain));
    }
}

float LateResponse::share_of(const Lobe& lobe, int shift) const
{
    return match(lobe, shift, d_blocks).real() / energy_of(d_channel, {lobe.first, lobe.end});
}

void LateResponse::filter(const Samples& unfiltered, Run lags)
{
    std::vector<int> offsets(d_filter.size());
    std::iota(offsets.begin(), offsets.end(), 0);
    kernels().combine(unfiltered.data(), offsets.data(), d_filter.data(), int(d_filter.size()),
                      &d_measured[lags.first], lags.end - lags.first);
}

void LateResponse::measure(const std::vector<Run>& lags)
{
    const int half = int(d_filter.size() / 2);
    for (const Run& run : lags)
        filter(correlate({run.first - half, run.end + half}, d_blocks), run);
    find_sidelobes(lags.back().end - lags.front().first);
}

void LateResponse::measure_as_in_sync(const std::vector<Run>& lags)
{
    const int half = int(d_filter.size() / 2);
    double energy = 0;
    std::vector<Samples> sums, parts(lags.size());
    for (const Run& run : lags) {
        energy += energy_of(d_channel, run);
        sums.emplace_back(run.end - run.first + 2 * half);
    }
    split_into_blocks(energy / (d_mode.pulse_s() * d_mode.default_sample_rate_hz()));
    for (Block& block : d_blocks) {
        Sample gain = 0;
        for (size_t i = 0; i < lags.size(); ++i) {
            const auto [first, end] = lags[i];
            parts[i] = correlate({first - half, end + half}, {&block, 1});
            gain += kernels().dot(&parts[i][half], &d_channel.cir[first], end - first);
        }
        block.undo = std::polar(1.0f, -std::arg(gain));
        for (size_t i = 0; i < lags.size(); ++i)
            kernels().add_scaled(parts[i].data(), block.undo, sums[i].data(), int(sums[i].size()));
    }
    for (size_t i = 0; i < lags.size(); ++i)
        filter(sums[i], lags[i]);
    find_sidelobes(lags.back().end - lags.front().first);
}

// The pulses' correlation with later chips. Chips are real, so each sample of the kernel holds two.
std::vector<float> LateResponse::forward_sidelobes(int reach) const
{
    std::vector<float> sums(reach), part(reach), weights(pulses());
    if (!pulses())
        return sums;
    const std::vector<int>& places = d_sent.places;
    const int first = places[d_first], end = places[d_first + pulses() - 1] + reach + 1;
    std::vector<float> chips(end - first);
    for (size_t k = d_first; k < places.size() && places[k] < end; ++k)
        chips[places[k] - first] = d_sent.signs[k];
    std::vector<int> offsets(pulses());
    for (const int parity : {0, 1}) {
        int count = 0;
        for (int k = 0; k < pulses(); ++k) {
            const int chip = places[d_first + k] - first;
            offsets[count] = chip >> 1;
            weights[count] = d_weights[k];
            count += (chip & 1) == parity;
        }
        kernels().combine(reinterpret_cast<const Sample*>(chips.data() + parity), offsets.data(),
                          weights.data(), count, reinterpret_cast<Sample*>(part.data()), reach / 2);
        std::transform(sums.begin(), sums.end(), part.begin(), sums.begin(), std::plus());
    }
    return sums;
}

void LateResponse::find_sidelobes(int reach_taps)
{
    const int stride = d_mode.samples_per_chip();
    const int reach = (reach_taps / stride + 2 * row_samples) & -(2 * row_samples);
    const std::vector<float> later = forward_sidelobes(reach);
    // The correlation with earlier chips is the same, but for the pairs of which only one is used.
    std::vector<float> earlier = later;
    const std::vector<int>& places = d_sent.places;
    const auto add_pairs_across = [&](int edge, float scale) {
        for (int a = edge - 1;
             a >= 0 && edge < int(places.size()) && places[edge] - places[a] < reach; --a)
            for (int b = edge; b < int(places.size()) && places[b] - places[a] < reach; ++b)
                earlier[places[b] - places[a]] += scale * d_sent.signs[a] * d_sent.signs[b];
    };
    add_pairs_across(d_first, d_scale);
    add_pairs_across(d_first + pulses(), -d_scale);
    d_sidelobes.assign(2 * size_t(reach) * stride, 0);
    for (int i = 0; i < reach; ++i) {
        d_sidelobes[(reach - i) * stride] = earlier[i] - d_mean_chip;
        d_sidelobes[(reach + i) * stride] = later[i] - d_mean_chip;
    }
}

void LateResponse::add_path(int lag, Sample gain, Run lags, Sample* out) const
{
    kernels().add_scaled(&d_sidelobes[d_sidelobes.size() / 2 + lags.first - lag], gain, out,
                         lags.end - lags.first);
}

} // namespace uwb
