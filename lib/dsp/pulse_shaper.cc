#include "dsp/pulse_shaper.h"

#include "dsp/interpolator.h"
#include "dsp/shared_cache.h"
#include "phy/pulse.h"
#include "phy/require.h"

#include <algorithm>
#include <cstring>
#include <deque>

namespace uwb {
namespace {

// In pulse durations, each way. The pulse passes the spectral mask by only 0.15 dB, so it cannot be
// cut much shorter.
constexpr double span = 8;
constexpr double band_limited_span = 20;
// Shares of the sample rate between which a cut spectrum falls to zero.
constexpr double cut_begins = 0.40, cut_ends = 0.46;
constexpr int table_phases = 1024;
constexpr int64_t block_samples = 64;

// Most chips are silent, so they are passed over eight at a time.
size_t next_pulse(Span<const int8_t> chips, size_t from)
{
    for (uint64_t word; from + sizeof word <= chips.size(); from += sizeof word)
        if (std::memcpy(&word, &chips[from], sizeof word), word != 0)
            break;
    while (from < chips.size() && chips[from] == 0)
        ++from;
    return from;
}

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

// Row p holds the pulse with its peak p / table_phases of a sample after sample `lead`.
// A block of zeros lies on either side of each row.
struct PulseShaper::Pulse {
    int lead;
    int length;
    Samples rows;
    double energy = 0;

    explicit Pulse(double samples_per_pulse)
    {
        const bool fits = cut_begins * samples_per_pulse >= pulse_band_edge;
        const double reach = fits ? span : band_limited_span;
        const BandLimitedPulse band_limited(samples_per_pulse);
        lead = int(reach * samples_per_pulse) + 1;
        length = (2 * lead + row_samples) / row_samples * row_samples;
        for (int phase = 0; phase <= table_phases; ++phase) {
            rows.resize(rows.size() + block_samples);
            for (int i = 0; i < length; ++i) {
                const double u = (i - lead - double(phase) / table_phases) / samples_per_pulse;
                const double value = std::abs(u) > reach ? 0
                                     : fits              ? reference_pulse(u)
                                                         : band_limited(u);
                rows.emplace_back(float(value));
                energy += value * value / (table_phases + 1);
            }
        }
        rows.resize(rows.size() + block_samples);
    }

    int row(double fraction) const
    {
        return int(block_samples + (length + block_samples) * int(fraction * table_phases + 0.5));
    }
};

PulseShaper::PulseShaper(const PhyMode& mode, double sample_rate_hz, double amplitude)
    : d_samples_per_chip(sample_rate_hz / mode.chip_rate_hz()), d_amplitude(float(amplitude))
{
    mode.check_sample_rate(sample_rate_hz);
    check_amplitude(amplitude);
    d_pulse = shared_cached<Pulse>(sample_rate_hz * mode.pulse_s());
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

// Each block of the output is the sum of the pulses that reach into it, so it is written once.
void PulseShaper::shape(Span<const int8_t> chips, double fraction, Sample* out)
{
    require(fraction >= 0 && fraction < 1, "the fraction of a sample must lie in [0, 1)");
    struct Placed {
        int64_t start;
        int row;
        float weight;
    };
    std::deque<Placed> reaching;
    std::vector<int> offsets;
    std::vector<float> weights;
    const auto size = int64_t(output_size(chips.size()));
    const auto combine = kernels().combine;
    size_t chip = next_pulse(chips, 0);
    for (int64_t first = 0; first < size; first += block_samples) {
        for (; chip < chips.size(); chip = next_pulse(chips, chip + 1)) {
            const double at = fraction + double(chip) * d_samples_per_chip;
            const auto start = int64_t(at);
            if (start >= first + block_samples)
                break;
            reaching.push_back(
                {start, d_pulse->row(at - double(start)), d_amplitude * chips[chip]});
        }
        while (!reaching.empty() && reaching.front().start + d_pulse->length <= first)
            reaching.pop_front();
        if (reaching.empty()) {
            const int64_t next =
                chip < chips.size() ? int64_t(double(chip) * d_samples_per_chip) : size;
            const int64_t end = std::max(next - next % block_samples, first + block_samples);
            std::fill(out + first, out + std::min(end, size), Sample());
            first = end - block_samples;
            continue;
        }
        offsets.clear();
        weights.clear();
        for (const Placed& pulse : reaching) {
            offsets.push_back(pulse.row + int(first - pulse.start));
            weights.push_back(pulse.weight);
        }
        combine(d_pulse->rows.data(), offsets.data(), weights.data(), int(weights.size()),
                out + first, int(std::min(block_samples, size - first)));
    }
}

} // namespace uwb
