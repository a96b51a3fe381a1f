#include "sim/rx_channel.h"

#include "dsp/runs.h"
#include "phy/pulse.h"
#include "phy/require.h"
#include "sim/noise.h"

#include <volk/volk.h>

namespace uwb {
namespace {

// Up to this many rays are each resampled from the burst, which is quicker than a convolution.
constexpr size_t most_separate_rays = 6;
// Of the noise in I or Q, what an automatic gain leaves room for.
constexpr double headroom_sigmas = 3;

bool is_level(double value) { return std::abs(value) < largest_sample; }

} // namespace

void FrontEnd::check() const
{
    require(noise_rms >= 0 && is_level(noise_rms),
            "the noise level must be finite and not negative");
    require(is_level(std::abs(dc_offset)) && is_level(tone_amplitude) && std::isfinite(tone_hz),
            "the DC offset and the tone must be finite");
    require(std::abs(iq_gain_db) <= 60 && std::abs(iq_phase_deg) <= 90,
            "the IQ imbalance must be within 60 dB and 90 degrees");
    require(clip_level > 0, "the clipping level must be positive");
    require(adc_bits >= 0 && adc_bits <= 24, "a converter has at most 24 bits");
    require(phase_noise_per_hz >= 0 && loop_hz >= 0 && is_level(phase_noise_per_hz * loop_hz),
            "the phase noise must be finite and not negative");
    require(allan_deviation >= 0 && allan_deviation <= 1e-6,
            "a crystal's Allan deviation must be 0 to 1e-6");
}

void Propagation::check(const PhyMode& mode) const
{
    require(delay_s >= 0 && delay_s < 1e3, "a link's delay must be 0 to 1000 s");
    require(std::abs(delay_rate) <= 1e-3, "a link's delay may change by 1 ms a second at most");
    require(ray_delays_s.size() == ray_gains.size(), "a link needs one gain for each ray");
    const double longest_s = longest_ray_chips / mode.chip_rate_hz();
    for (size_t i = 0; i < ray_gains.size(); ++i) {
        require(ray_delays_s[i] >= 0 && ray_delays_s[i] <= longest_s, "a ray must come 0 to ",
                longest_s * 1e9, " ns after the direct path");
        require(std::norm(ray_gains[i]) < double(largest_sample) * largest_sample,
                "a ray's gain must be finite");
    }
}

RxChannel::RxChannel(const PhyMode& mode, double sample_rate_hz, const FrontEnd& front_end,
                     uint64_t seed, int node)
    : d_sample_rate_hz(sample_rate_hz), d_key(node_key(seed, node)),
      d_sending_phase(sample_rate_hz, scramble(d_key - 1)),
      d_receiving_phase(sample_rate_hz, scramble(d_key - 2)),
      d_resampler(sample_rate_hz, sample_rate_hz, pulse_band_edge / mode.pulse_s()),
      d_tone(block_samples)
{
    set_front_end(front_end);
}

void RxChannel::set_front_end(const FrontEnd& front_end)
{
    front_end.check();
    d_front_end = front_end;
    for (PhaseNoise* phase : {&d_sending_phase, &d_receiving_phase})
        phase->set(front_end.phase_noise_per_hz, front_end.loop_hz);
}

BurstSamples RxChannel::as_sent(const BurstSamples& burst, int64_t first)
{
    return d_sending_phase.is_on() ? d_sending_phase.turned(burst, first) : burst;
}

int64_t RxChannel::add_ray(Arrival arrival, double delay_samples, Sample gain)
{
    arrival.start = arrival.start + delay_samples;
    arrival.rotation.start *=
        gain * Sample(std::polar(1.0, delay_samples * arrival.rotation.step_rad));
    const int64_t first = arrival.start.whole - d_resampler.reach();
    const int64_t end = arrival.start.whole + int64_t(double(arrival.burst.size()) / arrival.step) +
                        d_resampler.reach();
    d_rays.push_back({std::move(arrival), first, end});
    return end;
}

int64_t RxChannel::hear(const Arrival& arrival, const Propagation& link)
{
    int64_t end = arrival.start.whole;
    if (link.ray_gains.size() <= most_separate_rays) {
        for (size_t i = 0; i < link.ray_gains.size(); ++i)
            end = std::max(end, add_ray(arrival, link.ray_delays_s[i] * d_sample_rate_hz,
                                        Sample(link.ray_gains[i])));
        return end;
    }
    const int lead = d_resampler.reach();
    const double longest_s = *std::max_element(link.ray_delays_s.begin(), link.ray_delays_s.end());
    Samples taps(size_t(longest_s * d_sample_rate_hz) + 2 * lead + 1);
    for (size_t i = 0; i < link.ray_gains.size(); ++i)
        d_resampler.place(lead + link.ray_delays_s[i] * d_sample_rate_hz, Sample(link.ray_gains[i]),
                          taps.data());
    Arrival filtered = arrival;
    const auto waveform = arrival.burst.through(taps);
    filtered.burst = waveform ? BurstSamples(waveform) : convolve(arrival.burst, taps);
    return add_ray(filtered, -lead / arrival.step, 1);
}

// By overlap and add.
SampleBuffer RxChannel::convolve(const BurstSamples& burst, const Samples& taps)
{
    size_t size = 1024;
    while (size < 4 * taps.size())
        size *= 2;
    Fft& fft = d_ffts.try_emplace(size, size).first->second;
    const auto transform = [&fft, size](const Sample* in, size_t count) {
        std::fill(std::copy_n(in, count, fft.data()), fft.data() + size, 0);
        fft.forward();
    };
    transform(taps.data(), taps.size());
    Samples spectrum(size);
    kernels().add_scaled(fft.data(), 1.0f / float(size), spectrum.data(), int(size));

    // Rounded up, so that the pool can serve the next channel with the same buffer.
    const auto sent = size_t(burst.size());
    const size_t length = sent + taps.size() - 1, piece = size - taps.size() + 1;
    thread_local SamplePool pool; // one for each node would cost a large site gigabytes
    SampleBuffer result = pool.take((length / block_samples + 1) * block_samples);
    result.samples = result.samples.subspan(0, length);
    size_t written = 0;
    for (size_t start = 0; start < sent; start += piece) {
        const size_t count = std::min(piece, sent - start), overlap = written - start;
        const SampleView view =
            burst.view(int64_t(start), int64_t(start + count), int(size), d_scratch, d_sounding);
        transform(d_resampler.borrow(view, int64_t(start), int64_t(count)), count);
        volk_32fc_x2_multiply_32fc(fft.data(), fft.data(), spectrum.data(), unsigned(size));
        fft.inverse();
        written = start + count + taps.size() - 1;
        kernels().add_scaled(fft.data(), 1, &result.samples[start], int(overlap));
        std::copy(fft.data() + overlap, fft.data() + (written - start),
                  &result.samples[start + overlap]);
    }
    std::fill(result.samples.begin() + written, result.samples.end(), 0);
    return result;
}

void RxChannel::add_signal(const Ray& ray, int64_t first, int64_t end, int64_t out_first,
                           Sample* out)
{
    first = std::max(first, ray.first);
    end = std::min(end, ray.end);
    if (first >= end)
        return;
    const Arrival& arrival = ray.arrival;
    const double since = Position{first, 0} - arrival.start;
    const Position at = Position{} + since * arrival.step;
    const int reach = d_resampler.reach();
    const int count = int(end - first);
    // The resampler makes whole chunks, and so reads that far into a silence.
    const int margin = chunk_samples + 2 * reach + 4;
    const SampleView burst = arrival.burst.view(
        at.whole - reach, at.whole + int64_t(count * arrival.step) + reach + resample_slack + 2,
        margin, d_scratch, d_sounding);
    // Nine tenths of a data field are silent.
    const auto output_at = [&, ahead = at - Position{burst.begin, 0},
                            rate = 1 / arrival.step](int input) {
        return std::clamp(int((input - ahead) * rate), 0, count);
    };
    d_wanted.clear();
    for (const Run& run : d_sounding)
        add_run(d_wanted, {output_at(run.first - reach + 1), output_at(run.end + reach - 1)});
    const Rotation rotation{arrival.rotation.start *
                                Sample(std::polar(1.0, since * arrival.rotation.step_rad)),
                            arrival.rotation.step_rad};
    d_resampler.add(burst, at, arrival.step, rotation, out + (first - out_first), count, d_wanted);
}

void RxChannel::render(int64_t first, int count, Sample* out)
{
    const int64_t end = first + count;
    make_noise(scramble(d_key + (uint64_t(first) >> 32)), uint32_t(first),
               float(d_front_end.noise_rms), out, count);
    for (const Ray& ray : d_rays) {
        int64_t from = first;
        for (const auto& [deaf_first, deaf_end] : d_deaf) {
            if (ray.arrival.is_own || deaf_end <= from || deaf_first >= end)
                continue;
            add_signal(ray, from, deaf_first, first, out);
            from = deaf_end;
        }
        add_signal(ray, from, end, first, out);
    }
    add_faults(first, count, out);
    if (d_front_end.adc_bits)
        quantise(count, out);

    d_rays.erase(std::remove_if(d_rays.begin(), d_rays.end(),
                                [end](const Ray& ray) { return ray.end <= end; }),
                 d_rays.end());
    d_deaf.erase(std::remove_if(d_deaf.begin(), d_deaf.end(),
                                [end](const auto& deaf) { return deaf.second <= end; }),
                 d_deaf.end());
}

// In the order in which a radio adds them: the antenna's, the mixer's, the converter's.
void RxChannel::add_faults(int64_t first, int count, Sample* out)
{
    const FrontEnd& faults = d_front_end;
    if (faults.tone_amplitude != 0) {
        const double turns = faults.tone_hz / d_sample_rate_hz;
        const Sample start(std::polar(1.0, 2 * M_PI * std::fmod(turns * double(first), 1)));
        kernels().oscillate({start, 2 * M_PI * turns}, d_tone.data(), count);
        kernels().add_scaled(d_tone.data(), float(faults.tone_amplitude), out, count);
    }
    if (d_receiving_phase.is_on())
        d_receiving_phase.turn(first, count, out);
    if (faults.iq_gain_db == 0 && faults.iq_phase_deg == 0 && faults.dc_offset == 0.0 &&
        std::isinf(faults.clip_level))
        return;
    const Sample skew(
        std::polar(std::pow(10, faults.iq_gain_db / 20), faults.iq_phase_deg * M_PI / 180));
    const Sample offset(faults.dc_offset);
    const float limit = float(faults.clip_level);
    std::transform(out, out + count, out, [=](Sample x) {
        const float q = x.imag() * skew.real() - x.real() * skew.imag();
        return Sample(std::clamp(x.real() + offset.real(), -limit, limit),
                      std::clamp(q + offset.imag(), -limit, limit));
    });
}

// An ideal gain control: it knows each burst before it comes, and holds still through the silence
// after. The samples keep their scale, and the converter's steps change instead.
double RxChannel::full_scale()
{
    const FrontEnd& faults = d_front_end;
    if (std::isfinite(faults.clip_level))
        return faults.clip_level;
    double peaks = 0;
    for (Ray& ray : d_rays) {
        if (!ray.peak)
            ray.peak = ray.arrival.burst.peak() * std::abs(ray.arrival.rotation.start);
        peaks += *ray.peak;
    }
    if (peaks > 0)
        d_signal_peak = peaks;
    return d_signal_peak + faults.tone_amplitude + std::abs(faults.dc_offset) +
           headroom_sigmas * faults.noise_rms * M_SQRT1_2;
}

// The levels lie in the middle of their steps, so none is zero, and one bit keeps the sign.
void RxChannel::quantise(int count, Sample* out)
{
    const float half = float(1 << (d_front_end.adc_bits - 1)), step = float(full_scale()) / half;
    if (!std::isnormal(step))
        return;
    auto* parts = reinterpret_cast<float*>(out);
    std::transform(parts, parts + 2 * count, parts, [=](float x) {
        return (std::clamp(std::floor(x / step), -half, half - 1) + 0.5f) * step;
    });
}

} // namespace uwb
