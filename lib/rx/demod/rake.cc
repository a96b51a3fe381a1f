#include "rx/demod/rake.h"

#include "dsp/runs.h"
#include "phy/phr.h"
#include "phy/reed_solomon.h"
#include "phy/require.h"
#include "phy/scrambler.h"

#include <climits>

namespace uwb {
namespace {

// About what the tracking of SYNC leaves at its end.
constexpr double first_phase_variance = 0.01;
// In (rad per symbol)^2: real carriers bend away from the line that was fitted to SYNC.
constexpr double least_rate_variance = 1e-7;

// Bursts with this SNR have next to no errors, unless echoes of other bursts cause them.
constexpr double ample_snr = 20, least_kept_share = 0.6;

std::vector<uint8_t> octets_of(const Bits& bits)
{
    std::vector<uint8_t> octets(bits.size() / 8);
    for (size_t i = 0; i < bits.size(); ++i)
        octets[i / 8] |= bits[i] << i % 8;
    return octets;
}

// HPRF's STS can last a millisecond, which is too long to carry SYNC's phase across.
bool finds_phase_again(const PhyMode& mode) { return mode.is_hprf() && mode.packet().sts_first; }

void turn_back(std::vector<SoftSymbol>& symbols, float phase_rad)
{
    const Sample undo = std::polar(1.0f, -phase_rad);
    for (SoftSymbol& symbol : symbols)
        for (Sample& value : symbol.at)
            value *= undo;
}

std::pair<Bits, Agreement> paired_header(const PhyMode& mode, std::vector<SoftSymbol> symbols)
{
    const PayloadFormat& format = mode.payload();
    symbols.resize(format.phr_symbols / format.phr_repeats);
    const auto decode = [&] {
        Bits bits = decode_pairs(symbols, format.constraint_length, {}, !format.has_reed_solomon());
        const Agreement fit = agreement_of(symbols, places_of(format, bits));
        return std::pair(std::move(bits), fit);
    };
    if (!finds_phase_again(mode))
        return decode();
    // Squares show the phase but for half a turn, and the code tells which half it is.
    Sample squares = 0;
    for (const SoftSymbol& symbol : symbols)
        squares += symbol.at[0] * symbol.at[0] + symbol.at[1] * symbol.at[1];
    turn_back(symbols, std::arg(squares) / 2);
    const auto one = decode();
    turn_back(symbols, float(M_PI));
    const auto other = decode();
    return one.second.gain >= other.second.gain ? one : other;
}

Bits paired_data(const PhyMode& mode, std::vector<SoftSymbol> symbols, Bits known)
{
    const PayloadFormat& format = mode.payload();
    if (!format.has_reed_solomon())
        known.resize(known.size() + format.tail_bits());
    if (finds_phase_again(mode)) {
        Sample sum = 0;
        const std::vector<Places> sent = places_of(format, known);
        for (size_t k = 0; k < sent.size(); ++k)
            sum += sent[k][0] * symbols[k].at[0] + sent[k][1] * symbols[k].at[1];
        turn_back(symbols, std::arg(sum));
    }
    const Bits bits = decode_pairs(symbols, format.constraint_length, known, true);
    const Bits data(bits.begin() + long(known.size()), bits.end() - format.tail_bits());
    return format.has_reed_solomon() ? reed_solomon_decode(data) : data;
}

} // namespace

size_t samples_for_chips(const PhyMode& mode, int chips)
{
    return size_t(chips + mode.symbol_chips()) * mode.samples_per_chip() + row_samples;
}

void Rake::set_channel(const PhyMode& mode, const ChannelState& channel)
{
    const size_t symbol = mode.symbol_chips() * mode.samples_per_chip(), taps = channel.cir.size();
    require(taps >= symbol && taps <= (channel.is_confirmed ? 4 : 1) * symbol, "the response has ",
            taps, " taps instead of ", symbol);
    const int size = int(taps);
    d_energy = channel.energy;
    d_paths.select(mode, d_energy, channel.cir, channel.noise_power, channel.sync_symbols);
    const double rate_sigma_rad = 2 * M_PI * channel.cfo_sigma_hz * mode.symbol_s();
    d_carrier =
        PhaseFilter(first_phase_variance, rate_sigma_rad * rate_sigma_rad + least_rate_variance);

    const Samples& weights = d_paths.weights();
    const float scale = float(1 / d_paths.energy());
    d_bursts.clear();
    d_offsets.clear();
    d_taps.clear();
    for (int i = 0; i < size;) {
        if (weights[i] == Sample(0)) {
            ++i;
            continue;
        }
        d_offsets.push_back(i);
        for (const int end = i + row_samples; i < end; ++i)
            d_taps.push_back(i < size ? scale * weights[i] : 0);
    }
}

bool Rake::keep_strongest(int burst_pulses)
{
    const size_t rows = d_offsets.size();
    std::vector<std::pair<float, size_t>> by_energy;
    float all = 0, kept = 0;
    for (size_t row = 0; row < rows; ++row) {
        const Sample* taps = &d_taps[row * row_samples];
        by_energy.emplace_back(kernels().dot(taps, taps, row_samples).real(), row);
        all += by_energy.back().first;
    }
    std::sort(by_energy.begin(), by_energy.end(), std::greater());
    const double share = std::max(least_kept_share, ample_snr / (burst_pulses * pulse_snr()));
    size_t count = 0;
    while (count < rows && kept < share * all)
        kept += by_energy[count++].first;
    if (d_energy || !(kept > 0) || 2 * count > rows)
        return false;

    std::vector<bool> is_kept(rows);
    for (size_t i = 0; i < count; ++i)
        is_kept[by_energy[i].second] = true;
    for (size_t row = 0, to = 0; row < rows; to += is_kept[row++]) {
        d_offsets[to] = d_offsets[row];
        for (int i = 0; i < row_samples; ++i)
            d_taps[to * row_samples + i] = d_taps[row * row_samples + i] * (all / kept);
    }
    d_offsets.resize(count);
    d_taps.resize(count * row_samples);
    return true;
}

void Rake::expect(const PhyMode& mode, int symbols)
{
    d_slots = burst_slots(mode, symbols);
    d_stride = mode.samples_per_chip();
    d_pulse_stride = d_stride * mode.data_rate().pulse_spacing_chips;
    d_first_chip = phr_start_chip(mode);
    d_end_chip = d_first_chip + payload_chips(mode, symbols);
    d_bursts.reserve(2 * d_slots.size());
}

std::vector<Run> Rake::wanted_samples() const
{
    // Where the paths lie in a response. Those that are close make one run of each burst.
    std::vector<Run> paths, runs;
    for (const int offset : d_offsets)
        add_run(paths, {offset, offset + chunk_samples + row_samples});
    runs.reserve(2 * d_slots.size() * paths.size() + 1);
    for (const BurstSlot& slot : d_slots) {
        for (const int start_chip : slot.start_chip) {
            const int first = (d_first_chip + start_chip) * d_stride,
                      last = first + (slot.chips - 1) * d_pulse_stride;
            for (const Run& path : paths)
                add_run(runs, {first + path.first, last + path.end - chunk_samples});
        }
    }
    // More symbols may follow.
    add_run(runs, {d_end_chip * d_stride, INT_MAX});
    return runs;
}

int Rake::despread(Span<const Sample> samples, int first)
{
    static const std::vector<float> no_signs(longest_burst_chips, 1);
    const auto rake = kernels().rake;
    const int reach = this->reach();
    for (size_t i = d_bursts.size(); i < 2 * d_slots.size(); ++i) {
        const BurstSlot& slot = d_slots[i / 2];
        const int start = (d_first_chip + slot.start_chip[i % 2]) * d_stride;
        if (size_t(start - first + (slot.chips - 1) * d_pulse_stride + reach) > samples.size() ||
            size_t(start - first) >= samples.size())
            return start;
        const float* signs = d_energy ? no_signs.data() : slot.signs[i % 2];
        d_bursts.push_back(rake(&samples[start - first], signs, slot.chips, d_pulse_stride,
                                d_offsets.data(), d_taps.data(), int(d_offsets.size())) /
                           float(slot.chips));
    }
    return d_end_chip * d_stride;
}

std::vector<SoftSymbol> Rake::soft_symbols(const PhyMode& mode) const
{
    require(d_bursts.size() == 2 * d_slots.size(), "the samples end before the frame does");
    const PayloadFormat& format = mode.payload();
    std::vector<SoftSymbol> symbols;
    symbols.reserve(d_slots.size());
    PhaseFilter carrier = d_carrier;
    const auto symbol_chips = float(mode.symbol_chips());
    int last_chip = finds_phase_again(mode) ? d_first_chip : 0;
    for (size_t k = 0, repeats; k < d_slots.size(); k += repeats) {
        const BurstSlot& slot = d_slots[k];
        SoftSymbol& soft = symbols.emplace_back();
        repeats = int(k) < format.phr_symbols ? format.phr_repeats : 1;
        for (size_t i = 0; i < 2 * repeats; ++i)
            soft.at[i % 2] += d_bursts[2 * k + i] / float(repeats);
        const int chip = d_first_chip + slot.start_chip[0], pulses = int(repeats) * slot.chips;
        soft.weight = float(pulses);
        soft.elapsed = float(chip - last_chip) / symbol_chips;
        carrier.advance(soft.elapsed);
        const double snr = (format.has_two_bursts ? 2 : 1) * pulses * pulse_snr();
        soft.gains = carrier.correct(0, std::min(snr, most_trusted_snr));
        last_chip = chip;
    }
    return symbols;
}

Sample Rake::pulse_at(Span<const Sample> samples, int sample) const
{
    constexpr float sign = 1;
    return kernels().rake(&samples[sample], &sign, 1, 0, d_offsets.data(), d_taps.data(),
                          int(d_offsets.size()));
}

double Rake::leak(int lag) const
{
    const Samples& weights = d_paths.weights();
    const int first = d_offsets.empty() ? 0 : d_offsets.front();
    const int count = std::min(reach(), int(weights.size())) - first - lag;
    if (count <= 0)
        return 0;
    const std::complex<double> sum = kernels().dot(&weights[first + lag], &weights[first], count);
    return std::norm(sum / d_paths.energy());
}

double Rake::gain() const
{
    double sum = 0;
    for (size_t i = 0; i + 1 < d_bursts.size(); i += 2)
        sum += std::sqrt(std::max(std::norm(d_bursts[i]), std::norm(d_bursts[i + 1])));
    return 2 * sum / double(d_bursts.size());
}

Bits Rake::header(const PhyMode& mode, Agreement* agreement) const
{
    const PayloadFormat& format = mode.payload();
    std::vector<SoftSymbol> symbols = soft_symbols(mode);
    Bits bits;
    if (format.has_two_bursts) {
        const auto [decoded, fit] = paired_header(mode, std::move(symbols));
        bits = decoded;
        if (agreement)
            *agreement = fit;
    } else {
        bits = decode_symbols(symbols, format.phr_symbols, {}, false, d_energy);
        if (agreement)
            *agreement = agreement_of(symbols, places_of(format, bits));
    }
    bits.resize(phr_bits);
    return bits;
}

std::vector<uint8_t> Rake::psdu(const PhyMode& mode, const Bits& phr) const
{
    if (mode.payload().has_two_bursts)
        return octets_of(paired_data(mode, soft_symbols(mode), phr));
    const bool convolutional = mode.payload().convolutional;
    const int phr_symbols = mode.payload().phr_symbols;
    const Bits bits = decode_symbols(
        soft_symbols(mode), convolutional ? d_slots.size() : phr_symbols, phr, true, d_energy);
    // The tail's two zeros follow the data, or the PHR where the data is uncoded.
    const auto first = bits.begin() + (convolutional ? phr_bits : phr_symbols);
    return octets_of(reed_solomon_decode({first, bits.end() - (convolutional ? 2 : 0)}));
}

} // namespace uwb
