#pragma once

#include "dsp/resampler.h"
#include "phy/mode.h"
#include "rx/detector_settings.h"
#include "rx/frontend/band_excisor.h"
#include "rx/frontend/mixer.h"
#include "rx/frontend/notch_filter.h"

namespace uwb {

// Where working samples are taken from the input, and the carrier that is removed from them.
struct Grid {
    Position first;
    double step; // input samples
    double phase_rad = 0;
    double step_rad = 0;
    Precision precision = Precision::quick;

    Rotation undoing() const { return {Sample(std::polar(1.0, -phase_rad)), -step_rad}; }
    Grid skip(double n) const
    {
        return {first + n * step, step, phase_rad + n * step_rad, step_rad, precision};
    }
};

// What the input's power may be along a frame before interference is looked for.
struct PowerWatch {
    float signal = 0;   // the frame's own mean power
    float harmless = 0; // the latest in which there was nothing to cut
};

// The receiver's front end. It turns the input, at any rate and in any format, into working
// samples: a whole number per chip, centred on the carrier, free of tones, and squared if reception
// is non-coherent.
class Downconverter {
public:
    Downconverter(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings);

    bool energy() const { return d_energy; }
    // Working samples in a preamble symbol.
    int symbol_size() const { return d_symbol_size; }
    // Input samples in a working sample and in a symbol, if both clocks are exact.
    double step() const { return d_step; }
    double symbol_step() const { return d_step * d_symbol_size; }
    // One crystal drives carrier and chips, so a signal that gains a radian of carrier phase has
    // also come this many input samples early.
    double samples_per_rad() const { return d_samples_per_rad; }
    // The end of the input that reading n working samples from `first` can depend on.
    int64_t end_of(Position first, double n) const;

    // The grid of a signal whose carrier turns this far in a symbol.
    Grid grid_for(Position first, double rate_rad) const;
    // Whether the input lacks nothing but the working rate.
    bool only_resamples(const Tones& tones) const
    {
        return !d_energy && !tones.count && !tones.has_band && !d_mixer.is_needed();
    }

    // Unless it expects tones, it looks only for a band.
    Tones find_tones(const SampleView& view, int64_t first, bool expects_tones);
    void read(const SampleView& view, const Grid& grid, const Tones& tones, Sample* out, int64_t n);
    // The same, but it may leave out samples that are not wanted, as `Resampler::read` does.
    void read(const SampleView& view, const Grid& grid, const Tones& tones, Sample* out, int64_t n,
              Span<const Run> wanted, int skipped);
    // The same for whole symbols, whose energy also loses its mean. It cuts a band that the tones
    // have.
    void read_symbols(const SampleView& view, const Grid& grid, const Tones& tones, Sample* out,
                      int symbols);
    // If the input's power has risen and a band holds interference, these read with that band cut
    // out. Otherwise they leave `out` alone.
    std::optional<Cut> cut(const SampleView& view, const Grid& grid, const Tones& tones,
                           Sample* out, int64_t n, PowerWatch& watch);
    std::optional<Cut> cut_symbols(const SampleView& view, const Grid& grid, const Tones& tones,
                                   Sample* out, int symbols, PowerWatch& watch);
    // The mean, under n working samples.
    float input_power(const SampleView& view, const Grid& grid, int64_t n);
    // The input itself, if that is all that `read` would give; else null. It may hold NaN.
    const Sample* in_place(const SampleView& view, const Grid& grid, const Tones& tones, int64_t n);

private:
    void resample(const SampleView& view, const Grid& grid, Sample* out, int64_t n,
                  Span<const Run> wanted = {}, int skipped = 0);
    void read_coherent(const SampleView& view, const Grid& grid, const Tones& tones, Sample* out,
                       int64_t n);
    int energy_margin() const { return d_energy ? int(d_pulse.size() / 2) : 0; }
    void detect_energy(const Sample* in, Sample* out, int64_t n) const;
    void remove_mean_energy(Sample* samples, int n) const;
    Sample* scratch(int64_t n);

    bool d_energy;
    int d_symbol_size;
    double d_step;
    double d_samples_per_rad;
    int d_pulse_lag; // input samples
    Mixer d_mixer;
    Resampler d_resampler, d_quick_resampler;
    NotchFilter d_notch_filter;
    BandExcisor d_excisor;
    std::vector<int> d_pulse_offsets;
    std::vector<float> d_pulse;
    Samples d_scratch;
};

} // namespace uwb
