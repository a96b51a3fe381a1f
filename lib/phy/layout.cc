#include "phy/layout.h"

#include "phy/reed_solomon.h"
#include "phy/require.h"
#include "phy/scrambler.h"

#include <algorithm>

namespace uwb {
namespace {

std::vector<BurstSlot> paired_slots(const PhyMode& mode, int symbols)
{
    const float* scrambler = scrambler_signs(mode.code());
    const int pulses = mode.data_rate().chips_per_burst, chips = mode.data_rate().symbol_chips();
    std::vector<BurstSlot> slots(symbols);
    for (int k = 0; k < symbols; ++k) {
        const float* signs = scrambler + 2 * k * pulses % scrambler_period;
        slots[k] = {{k * chips, k * chips + chips / 2}, pulses, {signs, signs + pulses}};
    }
    return slots;
}

int extra_gap_chips(const PhyMode& mode)
{
    return mode.resolved().extra_gap * extra_gap_unit_chips;
}

} // namespace

int payload_symbols(const PhyMode& mode, int psdu_octets)
{
    const PayloadFormat& format = mode.payload();
    require(psdu_octets >= 0 && psdu_octets <= mode.max_psdu_octets(), "a PSDU holds at most ",
            mode.max_psdu_octets(), mode.names_gap() ? " octets with an extra gap" : " octets",
            ", not ", psdu_octets);
    if (!mode.has_payload())
        return 0;
    if (!format.has_reed_solomon())
        return format.phr_symbols + 8 * psdu_octets + format.tail_bits();
    const int bits = reed_solomon_coded_bits(8 * psdu_octets);
    return format.phr_symbols + (format.convolutional ? bits : bits / 2);
}

std::vector<BurstSlot> burst_slots(const PhyMode& mode, int symbols)
{
    if (mode.payload().has_two_bursts)
        return paired_slots(mode, symbols);
    const float* scrambler = scrambler_signs(mode.code());
    const int bursts = mode.data_rate().bursts_per_symbol;
    const int phr_symbols = mode.payload().phr_symbols;
    std::vector<BurstSlot> slots(symbols);
    for (int k = 0, pulses = 0; k < symbols; ++k) {
        const int chips = (k < phr_symbols ? mode.phr_rate() : mode.data_rate()).chips_per_burst;
        const float* signs = scrambler + pulses % scrambler_period;
        // A burst shorter than the hop field reads ahead into the next one's bits. Implementations
        // differ on this; see docs/results/evidence.md.
        int hop = 0;
        for (int bit = 0; (4 << bit) < bursts; ++bit)
            hop |= (signs[bit] < 0) << bit;
        const int start = pulses * bursts + hop * chips;
        slots[k] = {{start, start + bursts / 2 * chips}, chips, {signs, signs}};
        pulses += chips;
    }
    return slots;
}

int payload_chips(const PhyMode& mode, int symbols)
{
    const int header = std::min(symbols, mode.payload().phr_symbols);
    return header * mode.phr_rate().symbol_chips() +
           (symbols - header) * mode.data_rate().symbol_chips();
}

int phr_start_chip(const PhyMode& mode)
{
    return mode.packet().sts_first ? mode.sts().field_chips() : 0;
}

int first_sts_pulse_chip(const PhyMode& mode, int psdu_octets)
{
    return mode.sts().gap_chips + extra_gap_chips(mode) +
           (mode.packet().sts_last ? payload_chips(mode, payload_symbols(mode, psdu_octets)) : 0);
}

int tail_chips(const PhyMode& mode, int psdu_octets)
{
    return payload_chips(mode, payload_symbols(mode, psdu_octets)) + extra_gap_chips(mode) +
           mode.sts().field_chips();
}

double tail_s(const PhyMode& mode, int psdu_octets)
{
    return tail_chips(mode, psdu_octets) / mode.chip_rate_hz();
}

int pulse_count(const PhyMode& mode, int psdu_octets)
{
    const Chips& sfd = mode.sfd_sequence();
    const int silent = int(std::count(sfd.begin(), sfd.end(), 0));
    const Rate& rate = mode.data_rate();
    return (mode.preamble() + int(sfd.size()) - silent) * mode.pulses_per_symbol() +
           payload_chips(mode, payload_symbols(mode, psdu_octets)) /
               (rate.symbol_chips() / rate.symbol_pulses()) +
           mode.sts().pulses();
}

} // namespace uwb
