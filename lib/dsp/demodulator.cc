#include "dsp/demodulator.h"

#include "dsp/runs.h"
#include "phy/layout.h"
#include "phy/phr.h"
#include "phy/reed_solomon.h"
#include "phy/require.h"
#include "phy/scrambler.h"

namespace uwb {
namespace {

// About what the tracking of SYNC leaves at its end.
constexpr double first_phase_variance = 0.01;
// In (rad per symbol)^2: real carriers bend away from the line that was fitted to SYNC.
constexpr double least_rate_variance = 1e-7;

std::vector<uint8_t> octets_of(const Bits& bits)
{
    std::vector<uint8_t> octets(bits.size() / 8);
    for (size_t i = 0; i < bits.size(); ++i)
        octets[i / 8] |= bits[i] << i % 8;
    return octets;
}

} // namespace

size_t samples_for_chips(const PhyMode& mode, int chips)
{
    return size_t(chips + mode.symbol_chips()) * mode.samples_per_chip() + row_samples;
}

void Demodulator::set_channel(const PhyMode& mode, const ChannelState& channel)
{
    const int size = mode.symbol_chips() * mode.samples_per_chip();
    require(channel.cir.size() == size_t(size), "the response has ", channel.cir.size(),
            " taps instead of ", size);
    d_energy = channel.energy;
    d_paths.select(mode, d_energy, channel.cir, channel.noise_power, channel.sync_symbols);
    const double rate_sigma_rad = 2 * M_PI * channel.cfo_sigma_hz * mode.symbol_s();
    d_carrier =
        PhaseFilter(first_phase_variance, rate_sigma_rad * rate_sigma_rad + least_rate_variance);

    const Samples& weights = d_paths.weights();
    const float scale = float(1 / d_paths.energy());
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

void Demodulator::despread(const PhyMode& mode, int symbols, Span<const Sample> samples)
{
    static const std::vector<float> no_signs(longest_burst_chips, 1);
    const int stride = mode.samples_per_chip(), first_chip = phr_start_chip(mode);
    require(samples.size() >= samples_for_chips(mode, first_chip + payload_chips(mode, symbols)),
            "the samples end before the frame does");
    const auto rake = kernels().rake;
    PhaseFilter carrier = d_carrier;
    int last_chip = 0;
    d_soft.clear();
    for (const BurstSlot& slot : burst_slots(mode, symbols)) {
        SoftSymbol soft{};
        for (const int position : {0, 1})
            soft.at[position] =
                rake(&samples[size_t(first_chip + slot.start_chip[position]) * stride],
                     d_energy ? no_signs.data() : slot.signs, slot.chips, stride, d_offsets.data(),
                     d_taps.data(), int(d_offsets.size())) /
                float(slot.chips);
        const int chip = first_chip + slot.start_chip[0];
        soft.weight = float(slot.chips);
        soft.elapsed = float(chip - last_chip) / float(mode.symbol_chips());
        carrier.advance(soft.elapsed);
        soft.gains = carrier.correct(0, std::min(slot.chips * pulse_snr(), most_trusted_snr));
        d_soft.push_back(soft);
        last_chip = chip;
    }
}

std::vector<Run> Demodulator::samples_read(const PhyMode& mode, int symbols) const
{
    const int stride = mode.samples_per_chip(), first_chip = phr_start_chip(mode);
    // Where the paths lie in a response. Those that are close make one run of each burst.
    std::vector<Run> paths, runs;
    for (const int offset : d_offsets)
        add_run(paths, {offset, offset + chunk_samples + row_samples});
    for (const BurstSlot& slot : burst_slots(mode, symbols)) {
        for (const int start_chip : slot.start_chip) {
            const int first = (first_chip + start_chip) * stride,
                      last = first + (slot.chips - 1) * stride;
            for (const Run& path : paths)
                add_run(runs, {first + path.first, last + path.end - chunk_samples});
        }
    }
    return runs;
}

Bits Demodulator::header(const PhyMode& mode, Span<const Sample> samples)
{
    despread(mode, phr_symbols, samples);
    Bits bits = decode_symbols(d_soft, phr_symbols, {}, false, d_energy);
    bits.resize(phr_bits);
    return bits;
}

std::vector<uint8_t> Demodulator::psdu(const PhyMode& mode, const Bits& phr,
                                       Span<const Sample> samples)
{
    const int symbols = payload_symbols(mode, Phr::from_bits(phr).psdu_octets);
    despread(mode, symbols, samples);
    const bool convolutional = mode.data_rate().convolutional;
    const Bits bits =
        decode_symbols(d_soft, convolutional ? symbols : phr_symbols, phr, true, d_energy);
    // The tail's two zeros follow the data, or the PHR where the data is uncoded.
    const auto first = bits.begin() + (convolutional ? phr_bits : phr_symbols);
    return octets_of(reed_solomon_decode({first, bits.end() - (convolutional ? 2 : 0)}));
}

} // namespace uwb
