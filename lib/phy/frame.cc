#include "phy/frame.h"

#include "phy/layout.h"
#include "phy/phr.h"
#include "phy/reed_solomon.h"
#include "phy/require.h"

#include <algorithm>

namespace uwb {
namespace {

constexpr size_t max_shr_symbols = 8192;

Bits bits_of(Span<const uint8_t> octets)
{
    Bits bits(8 * octets.size());
    for (size_t i = 0; i < bits.size(); ++i)
        bits[i] = (octets[i / 8] >> i % 8) & 1;
    return bits;
}

std::vector<SymbolBits> convolve_with_tail(Bits bits)
{
    bits.resize(bits.size() + 2);
    std::vector<SymbolBits> symbols(bits.size());
    for (size_t k = 0; k < bits.size(); ++k)
        symbols[k] = convolve(bits[k], k >= 1 ? bits[k - 1] : 0, k >= 2 ? bits[k - 2] : 0);
    return symbols;
}

std::vector<SymbolBits> code_symbols(const PhyMode& mode, Bits header, const Bits& data)
{
    if (mode.payload().convolutional) {
        header.insert(header.end(), data.begin(), data.end());
        return convolve_with_tail(header);
    }
    auto symbols = convolve_with_tail(header);
    for (size_t i = 0; i < data.size(); i += 2)
        symbols.push_back({data[i], data[i + 1]});
    return symbols;
}

Chips paired_bursts(const PhyMode& mode, Bits bits, const Bits& data, int symbols)
{
    const PayloadFormat& format = mode.payload();
    const auto add_tail = [&] { std::fill_n(std::back_inserter(bits), format.tail_bits(), 0); };
    if (!format.has_reed_solomon())
        add_tail();
    bits.insert(bits.end(), data.begin(), data.end());
    add_tail();

    const auto slots = burst_slots(mode, symbols);
    const int spacing = mode.data_rate().pulse_spacing_chips;
    Chips chips(payload_chips(mode, symbols));
    unsigned history = 0;
    for (int k = 0, next = 0; k < symbols; ++k) {
        if (k >= format.phr_symbols || k % format.phr_repeats == 0)
            history = history << 1 | bits.at(next++);
        const int sent = burst_bits(format.constraint_length, history);
        for (const int place : {0, 1})
            for (int n = 0; n < slots[k].chips; ++n)
                chips[slots[k].start_chip[place] + n * spacing] =
                    int8_t((sent >> place & 1 ? -1 : 1) * slots[k].signs[place][n]);
    }
    return chips;
}

// Appends the values times `weight`, each followed by spacing - 1 silent chips.
void append_spaced(Chips& chips, Span<const int8_t> values, int spacing, int weight = 1)
{
    const size_t start = chips.size();
    chips.resize(start + values.size() * spacing);
    int8_t* out = chips.data() + start;
    for (size_t i = 0; i < values.size(); ++i)
        out[i * spacing] = int8_t(weight * values[i]);
}

void append_sts(Chips& chips, const StsLayout& layout, Span<const int8_t> sts)
{
    chips.resize(chips.size() + layout.gap_chips);
    for (int first = 0; first < layout.pulses(); first += layout.segment_pulses) {
        append_spaced(chips, sts.subspan(first, layout.segment_pulses), layout.pulse_spacing_chips);
        chips.resize(chips.size() + layout.gap_chips);
    }
}

} // namespace

Chips encode_payload(const PhyMode& mode, Span<const uint8_t> psdu, bool ranging)
{
    const int octets = int(std::min<size_t>(psdu.size(), INT32_MAX));
    const int count = payload_symbols(mode, octets);
    if (count == 0)
        return {};
    const Bits header = Phr::describe(mode, octets, ranging).bits(mode);
    const Bits data =
        mode.payload().has_reed_solomon() ? reed_solomon_encode(bits_of(psdu)) : bits_of(psdu);
    if (mode.payload().has_two_bursts)
        return paired_bursts(mode, header, data, count);
    const auto symbols = code_symbols(mode, header, data);
    const auto slots = burst_slots(mode, count);
    Chips chips(payload_chips(mode, count));
    for (int k = 0; k < count; ++k) {
        const BurstSlot& slot = slots[k];
        const float polarity = symbols[k].polarity ? -1 : 1;
        std::transform(slot.signs[0], slot.signs[0] + slot.chips,
                       &chips[slot.start_chip[symbols[k].position]],
                       [polarity](float sign) { return int8_t(polarity * sign); });
    }
    return chips;
}

Chips shr_weights(const PhyMode& mode)
{
    Chips weights(mode.preamble(), 1);
    weights.insert(weights.end(), mode.sfd_sequence().begin(), mode.sfd_sequence().end());
    return weights;
}

Chips spread_frame(const PhyMode& mode, Span<const int8_t> shr, Span<const int8_t> payload,
                   Span<const int8_t> sts)
{
    require(shr.size() <= max_shr_symbols, "an SHR holds at most ", max_shr_symbols, " symbols");
    require(mode.sp() == 0 || sts.size() == size_t(mode.sts().pulses()), "SP", mode.sp(),
            " needs an STS of ", mode.sts().pulses(), " pulses, not ", sts.size());
    Chips chips;
    chips.reserve(shr.size() * mode.symbol_chips() + payload.size() + mode.sts().field_chips());
    const size_t symbol = mode.symbol_chips();
    for (size_t k = 0; k < shr.size(); ++k) {
        if (k == 0 || shr[k] != shr[k - 1]) {
            append_spaced(chips, mode.code_sequence(), mode.code_spacing_chips(), shr[k]);
        } else {
            chips.resize((k + 1) * symbol);
            std::copy_n(&chips[(k - 1) * symbol], symbol, &chips[k * symbol]);
        }
    }
    if (mode.packet().sts_first)
        append_sts(chips, mode.sts(), sts);
    chips.insert(chips.end(), payload.begin(), payload.end());
    chips.resize(chips.size() + mode.resolved().extra_gap * extra_gap_unit_chips);
    if (mode.packet().sts_last)
        append_sts(chips, mode.sts(), sts);
    return chips;
}

} // namespace uwb
