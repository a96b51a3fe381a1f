// What one simulated radio hears: bursts through their rays, in its own noise and faults.
#pragma once

#include "dsp/fft.h"
#include "phy/mode.h"
#include "sim/oscillator.h"

#include <map>

namespace uwb {

// Levels are amplitudes.
struct FrontEnd {
    double noise_rms = 1;
    std::complex<double> dc_offset = 0;
    double tone_amplitude = 0;
    double tone_hz = 0;
    double iq_gain_db = 0;
    double iq_phase_deg = 0;
    double clip_level = INFINITY;
    // With no `clip_level`, the converter's full scale follows what is on the air.
    int adc_bits = 0;
    // These three act on what the radio sends as well.
    double phase_noise_per_hz = 0;
    double loop_hz = 0;
    double allan_deviation = 0;
    std::optional<int> crystal_of{}; // the node whose wander it shares

    void check() const;
};

// One burst's way to one node.
struct Propagation {
    static constexpr int longest_ray_chips = 5000;

    int receiver;
    double delay_s;
    std::vector<double> ray_delays_s; // from delay_s
    std::vector<std::complex<double>> ray_gains;
    double delay_rate = 0; // seconds of delay gained in a second; `delay_s` is at the RMARKER

    void check(const PhyMode& mode) const;
};

struct Arrival {
    BurstSamples burst;
    Position start;    // where the burst's sample 0 arrives by a ray of no delay
    double step;       // the sender's samples in one of ours
    Rotation rotation; // at `start`, per sample of ours
    bool is_own = false;
};

class RxChannel {
public:
    // `render` gives the same samples wherever it is asked to start and stop, as long as it is
    // asked in the same pieces, and no piece spans a multiple of this.
    static constexpr int block_samples = 4096;

    RxChannel(const PhyMode& mode, double sample_rate_hz, const FrontEnd& front_end, uint64_t seed,
              int node);

    void set_front_end(const FrontEnd& front_end);
    // What this radio sends for a burst that begins at its sample `first`.
    BurstSamples as_sent(const BurstSamples& burst, int64_t first);
    // Returns the first sample after its last ray.
    int64_t hear(const Arrival& arrival, const Propagation& link);
    // Others are not heard over these samples.
    void deafen(int64_t first, int64_t end) { d_deaf.push_back({first, end}); }

    // Pieces come in order.
    void render(int64_t first, int count, Sample* out);

private:
    struct Ray {
        Arrival arrival;
        int64_t first, end;
        std::optional<float> peak{};
    };
    int64_t add_ray(Arrival arrival, double delay_samples, Sample gain);
    SampleBuffer convolve(const BurstSamples& burst, const Samples& taps);
    void add_signal(const Ray& ray, int64_t first, int64_t end, int64_t out_first, Sample* out);
    void add_faults(int64_t first, int count, Sample* out);
    double full_scale();
    void quantise(int count, Sample* out);

    double d_sample_rate_hz;
    FrontEnd d_front_end;
    uint64_t d_key;
    PhaseNoise d_sending_phase, d_receiving_phase;
    double d_signal_peak = 0;
    Resampler d_resampler;
    std::vector<Ray> d_rays;
    std::vector<std::pair<int64_t, int64_t>> d_deaf; // in order
    std::map<size_t, Fft> d_ffts;
    Samples d_tone, d_scratch;
    std::vector<Run> d_sounding, d_wanted;
};

} // namespace uwb
