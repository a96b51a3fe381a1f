#include "dsp/pulse_shaper.h"

#include "dsp/interpolator.h"
#include "dsp/runs.h"
#include "dsp/shared_cache.h"
#include "phy/pulse.h"
#include "phy/require.h"

#include <algorithm>
#include <cstring>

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
// That reach into one block. The lowest rate, with its long pulses, comes to about half of this.
constexpr size_t most_pulses = 512;

// Most chips are silent, so they are passed over many at a time.
size_t next_pulse(Span<const int8_t> chips, size_t from)
{
    if (from < chips.size() && chips[from] != 0)
        return from;
    for (uint64_t words[4]; from + sizeof words <= chips.size(); from += sizeof words) {
        std::memcpy(words, &chips[from], sizeof words);
        if (words[0] | words[1] | words[2] | words[3])
            break;
    }
    for (uint64_t word; from + sizeof word <= chips.size(); from += sizeof word)
        if (std::memcpy(&word, &chips[from], sizeof word), word != 0)
            break;
    while (from < chips.size() && chips[from] == 0)
        ++from;
    return from;
}

// How many whole periods at the start are all the same.
size_t count_repeats(Span<const int8_t> chips, size_t period)
{
    size_t count = 0;
    while ((count + 1) * period <= chips.size() &&
           std::memcmp(chips.data(), &chips[count * period], period) == 0)
        ++count;
    return count;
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
    : d_symbol_chips(mode.symbol_chips()), d_samples_per_chip(sample_rate_hz / mode.chip_rate_hz()),
      d_amplitude(float(amplitude))
{
    mode.check_sample_rate(sample_rate_hz);
    check_amplitude(amplitude);
    d_pulse = shared_cached<Pulse>(sample_rate_hz * mode.pulse_s());
    require(double(d_pulse->length + block_samples + 1) / d_samples_per_chip + 2 < most_pulses,
            "the sample rate is too low for the pulse shaper");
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

Waveform::Waveform(const PulseShaper& shaper, Span<const int8_t> chips, double fraction,
                   std::shared_ptr<const void> owner)
    : d_shaper(shaper), d_chips(chips), d_owner(std::move(owner)), d_fraction(fraction)
{
    require(fraction >= 0 && fraction < 1, "the fraction of a sample must lie in [0, 1)");
    const double period = double(shaper.d_symbol_chips) * shaper.d_samples_per_chip;
    const auto symbol = int64_t(period);
    if (period != double(symbol) || symbol < shaper.d_pulse->length)
        return;
    if (const auto repeats = int64_t(count_repeats(chips, shaper.d_symbol_chips)); repeats > 2) {
        d_symbol.resize(symbol);
        std::vector<Run> sounding;
        add_up(symbol, 2 * symbol, d_symbol.data(), 0, sounding);
        d_copies_end = repeats * symbol;
    }
}

void Waveform::write(int64_t first, int64_t end, Sample* out) const
{
    constexpr int64_t piece_samples = 1 << 16;
    std::vector<Run> sounding;
    for (; first < end; first += piece_samples, out += piece_samples) {
        const int count = int(std::min(piece_samples, end - first));
        write_sound(first, first + count, out, sounding);
        zero_between(sounding, count, out, count);
    }
}

void Waveform::write_sound(int64_t first, int64_t end, Sample* out,
                           std::vector<Run>& sounding) const
{
    const auto symbol = int64_t(d_symbol.size());
    sounding.clear();
    for (int done = 0, count; first < end; first += count, done += count) {
        if (first < symbol || first >= d_copies_end) {
            count = int((first < symbol ? std::min(symbol, end) : end) - first);
            add_up(first, first + count, out + done, done, sounding);
        } else {
            count = int(std::min(symbol - first % symbol, end - first));
            std::copy_n(&d_symbol[first % symbol], count, out + done);
            add_run(sounding, {done, done + count});
        }
    }
}

// Each block of the output is the sum of the pulses that reach into it, so it is written once.
void Waveform::add_up(int64_t first, int64_t end, Sample* out, int origin,
                      std::vector<Run>& sounding) const
{
    const PulseShaper::Pulse& pulse = *d_shaper.d_pulse;
    const double samples_per_chip = d_shaper.d_samples_per_chip;
    const Span<const int8_t> chips =
        d_chips.subspan(0, std::min(d_chips.size(), size_t(double(end) / samples_per_chip) + 1));
    const auto combine = kernels().combine;
    // Of the pulses that have begun: where they stop, and where this block lies in their rows.
    int64_t stops[2 * most_pulses];
    int offsets[2 * most_pulses];
    float weights[2 * most_pulses];
    size_t oldest = 0, count = 0;

    size_t chip = next_pulse(
        chips, size_t(double(std::max<int64_t>(first - pulse.length - 1, 0)) / samples_per_chip));
    for (int64_t made; first < end; first += made, out += made, origin += int(made)) {
        if (count > most_pulses) {
            std::copy(stops + oldest, stops + count, stops);
            std::copy(offsets + oldest, offsets + count, offsets);
            std::copy(weights + oldest, weights + count, weights);
            count -= std::exchange(oldest, 0);
        }
        int64_t start = end;
        for (; chip < chips.size(); chip = next_pulse(chips, chip + 1), start = end) {
            const double at = d_fraction + double(chip) * samples_per_chip;
            start = int64_t(at);
            if (start >= first + block_samples)
                break;
            stops[count] = start + pulse.length;
            offsets[count] = pulse.row(at - double(start)) + int(first - start);
            weights[count++] = d_shaper.d_amplitude * chips[chip];
        }
        while (oldest < count && stops[oldest] <= first)
            ++oldest;
        if (oldest == count) {
            made = start < end ? (start - first) & -row_samples : end - first;
            oldest = count = 0;
            continue;
        }
        made = std::min({block_samples, end - first,
                         (stops[count - 1] - first + row_samples - 1) & -row_samples});
        add_run(sounding, {origin, origin + int(made)});
        combine(pulse.rows.data(), offsets + oldest, weights + oldest, int(count - oldest), out,
                int(made));
        for (size_t k = oldest; k < count; ++k)
            offsets[k] += int(made);
    }
}

} // namespace uwb
