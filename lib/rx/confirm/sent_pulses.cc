#include "rx/confirm/sent_pulses.h"

#include "phy/frame.h"
#include "phy/phr.h"

#include <numeric>

namespace uwb {
namespace {

constexpr double filter_span = 2; // pulse durations each way
constexpr double least_pulse_snr = 0.25;
constexpr size_t least_block_pulses = 256;

// Squaring removes the signs, and leaves the phase known but for half a turn.
void remove_carrier(Samples& pulses, size_t block)
{
    Sample undo = 1;
    for (size_t first = 0; first < pulses.size(); first += block) {
        const size_t end = std::min(first + block, pulses.size());
        Sample squares = 0;
        for (size_t k = first; k < end; ++k)
            squares += pulses[k] * pulses[k];
        undo *= std::polar(1.0f, -std::arg(squares * undo * undo) / 2);
        for (size_t k = first; k < end; ++k)
            pulses[k] *= undo;
    }
}

} // namespace

SentPulses decoded_pulses(const PhyMode& mode, const Bits& phr, Span<const uint8_t> psdu,
                          bool energy)
{
    const Chips payload = encode_payload(mode, psdu, Phr::from_bits(mode, phr).ranging);
    const int start = phr_start_chip(mode), spacing = mode.data_rate().pulse_spacing_chips;
    const std::vector<BurstSlot> slots = burst_slots(mode, payload_symbols(mode, int(psdu.size())));
    const auto add_pulses = [](int sum, const BurstSlot& slot) { return sum + slot.chips; };
    const size_t count = (mode.payload().has_two_bursts ? 2 : 1) *
                         std::accumulate(slots.begin(), slots.end(), 0, add_pulses);
    SentPulses sent{std::vector<int>(count), std::vector<float>(count), false,
                    start + payload_chips(mode, mode.payload().phr_symbols)};
    size_t pulse = 0;
    for (const BurstSlot& slot : slots) {
        for (const int first : slot.start_chip) {
            for (int k = 0, chips = payload[first] ? slot.chips : 0; k < chips; ++k, ++pulse) {
                sent.places[pulse] = start + first + k * spacing;
                sent.signs[pulse] = energy ? 1 : payload[first + k * spacing];
            }
        }
    }
    return sent;
}

SentPulses sts_pulses(const PhyMode& mode, const ChannelState& channel, Span<const Sample> samples)
{
    const auto weaker = [](Sample a, Sample b) { return std::norm(a) < std::norm(b); };
    const auto strongest = std::max_element(channel.cir.begin(), channel.cir.end(), weaker);
    const double snr = std::norm(*strongest) /
                       (channel.noise_power * channel.sync_symbols * mode.pulses_per_symbol());
    if (channel.energy || !(snr > least_pulse_snr))
        return {};

    const StsLayout& layout = mode.sts();
    const std::vector<float> filter = matched_filter_taps(mode, filter_span);
    const int lead = int(strongest - channel.cir.begin()) - int(filter.size() / 2);
    std::vector<int> places;
    Samples pulses;
    for (int k = 0; k < layout.pulses(); ++k) {
        const int chip = first_sts_pulse_chip(mode, 0) + k * layout.pulse_spacing_chips +
                         k / layout.segment_pulses * layout.gap_chips;
        const int first = chip * mode.samples_per_chip() + lead;
        if (first < 0 || first + filter.size() > samples.size())
            continue;
        Sample sum = 0;
        for (size_t i = 0; i < filter.size(); ++i)
            sum += filter[i] * samples[first + i];
        places.push_back(chip);
        pulses.push_back(sum * std::conj(*strongest) / std::norm(*strongest));
    }
    remove_carrier(pulses, least_block_pulses * size_t(std::max(1.0, 0.5 / (snr * snr))));

    double along = 0, across = 0;
    for (const Sample pulse : pulses) {
        along += std::pow(pulse.real(), 2) / double(pulses.size());
        across += std::pow(pulse.imag(), 2) / double(pulses.size());
    }
    // The strongest path of SYNC is not in the STS.
    if (!(along - across > 0.4))
        return {};
    const double variance = std::max({along - 1, across, 1e-3});
    std::vector<float> signs;
    for (const Sample pulse : pulses)
        signs.push_back(std::tanh(pulse.real() / float(variance)));
    return {std::move(places), std::move(signs), true};
}

} // namespace uwb
