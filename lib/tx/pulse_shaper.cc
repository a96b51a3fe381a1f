#include "tx/pulse_shaper.h"

#include "dsp/fft.h"
#include "dsp/resampler.h"
#include "dsp/shared_cache.h"
#include "phy/pulse.h"
#include "phy/require.h"

#include <algorithm>

namespace uwb {
namespace {

// In pulse durations, each way. The pulse passes the spectral mask by only 0.15 dB, so it cannot be
// cut much shorter.
constexpr double span = 8;
constexpr double band_limited_span = 20;
// Shares of the sample rate between which a cut spectrum falls to zero.
constexpr double cut_begins = 0.40, cut_ends = 0.46;
// For how many samples that cut rings.
constexpr double cut_ringing = 20;

double raised_edge(double x, double begins, double ends)
{
    return std::cos(M_PI_2 * std::clamp((x - begins) / (ends - begins), 0.0, 1.0));
}

// The inverse transform of the pulse's spectrum times the cut. Units are pulse durations.
class BandLimitedPulse {
public:
    explicit BandLimitedPulse(double rate)
    {
        double whole = 0;
        for (double f = step / 2; f < pulse_band_edge; f += step) {
            const double level = raised_edge(f, 1 - pulse_band_edge, pulse_band_edge);
            whole += level;
            d_levels.push_back(level * std::pow(raised_edge(f / rate, cut_begins, cut_ends), 2));
        }
        for (double& level : d_levels)
            level /= whole;
    }

    double operator()(double u) const
    {
        const std::complex<double> turn = std::polar(1.0, 2 * M_PI * step * u);
        std::complex<double> phasor = std::polar(1.0, M_PI * step * u), sum = 0;
        for (const double level : d_levels) {
            sum += level * phasor;
            phasor *= turn;
        }
        return sum.real() * kaiser(u / band_limited_span, 3);
    }

private:
    static constexpr double step = 0.2 / band_limited_span;
    std::vector<double> d_levels;
};

} // namespace

template <typename Function>
void PulseShaper::Pulse::fill_rows(Function at)
{
    for (int phase = 0; phase <= phases; ++phase) {
        rows.resize(rows.size() + block_samples);
        for (int i = 0; i < length; ++i) {
            const std::complex<double> value = at(i - lead - double(phase) / phases);
            rows.emplace_back(value);
            energy += std::norm(value) / (phases + 1);
        }
    }
    rows.resize(rows.size() + block_samples);
}

PulseShaper::Pulse::Pulse(double samples_per_pulse)
{
    const bool fits = cut_begins * samples_per_pulse >= pulse_band_edge;
    const double reach = fits ? span : band_limited_span;
    const BandLimitedPulse band_limited(samples_per_pulse);
    lead = int(reach * samples_per_pulse) + 1;
    length = (2 * lead + row_samples) / row_samples * row_samples;
    fill_rows([&](double since) {
        const double u = since / samples_per_pulse;
        return std::abs(u) > reach ? 0 : fits ? reference_pulse(u) : band_limited(u);
    });
}

// The shape's spectrum, cut to suit the lower of the two rates, is transformed back at every phase.
PulseShaper::Pulse::Pulse(const SharedPulseShape& shape, double samples_per_step)
{
    const double coarser = std::max(samples_per_step, 1.0), ringing = cut_ringing * coarser;
    const double before = shape->zero_index * samples_per_step + ringing;
    const double after =
        (double(shape->samples.size()) - shape->zero_index) * samples_per_step + ringing;
    lead = int(before) + 1;
    length = (lead + int(after) + 1 + row_samples) / row_samples * row_samples;
    int period = row_samples;
    while (period < length + 2 * ringing)
        period *= 2;
    Fft fft(size_t(period) * phases);
    const auto wrapped = [&fft](long index) { return size_t(index) & (fft.size() - 1); };
    std::fill_n(fft.data(), fft.size(), 0);
    for (int bin = -period / 2; bin < period / 2; ++bin) {
        const double f = double(bin) / period, step_rad = -2 * M_PI * f * samples_per_step;
        const double cut = std::pow(raised_edge(std::abs(f) * coarser, cut_begins, cut_ends), 2);
        const std::complex<double> turn = std::polar(1.0, step_rad);
        std::complex<double> phasor = std::polar(1.0, -step_rad * shape->zero_index), sum = 0;
        for (const Sample x : shape->samples) {
            sum += std::complex<double>(x) * phasor;
            phasor *= turn;
        }
        fft.data()[wrapped(bin)] = Sample(sum * (cut * samples_per_step / period));
    }
    fft.inverse();
    fill_rows([&](double since) {
        const bool is_within = -before <= since && since <= after;
        return is_within ? fft.data()[wrapped(std::lround(since * phases))] : 0;
    });
}

PulseShaper::PulseShaper(const PhyMode& mode, double sample_rate_hz, double amplitude,
                         const SharedPulseShape& shape)
    : d_symbol_chips(mode.symbol_chips()), d_samples_per_chip(sample_rate_hz / mode.chip_rate_hz()),
      d_amplitude(float(amplitude))
{
    mode.check_sample_rate(sample_rate_hz);
    check_amplitude(amplitude);
    d_pulse = shape
                  ? shared_cached<Pulse>(shape, sample_rate_hz * shape->sample_s_in(mode.pulse_s()))
                  : shared_cached<Pulse>(sample_rate_hz * mode.pulse_s());
}

void PulseShaper::check_amplitude(double amplitude)
{
    require(amplitude > 1 / largest_sample && amplitude < largest_sample,
            "the amplitude must be positive and finite");
}

int PulseShaper::lead_samples() const { return d_pulse->lead; }

double PulseShaper::pulse_energy() const { return d_pulse->energy * d_amplitude * d_amplitude; }

size_t PulseShaper::output_size(size_t chips) const
{
    return size_t(std::ceil(double(chips) * d_samples_per_chip)) + d_pulse->length +
           2 * row_samples;
}

} // namespace uwb
