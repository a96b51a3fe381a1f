#include "phy/phr.h"

#include "phy/require.h"

#include <numeric>

namespace uwb {
namespace {

// A Hamming code: each bit's entry says which of the checks b14..b18 (16..1) cover it. Bit 13 is
// the parity of the whole word.
constexpr int hamming_position[phr_bits] = {3,  5,  6,  7, 9,  10, 11, 12, 13, 14,
                                            15, 17, 18, 0, 16, 8,  4,  2,  1};

int syndrome(const Bits& bits)
{
    int sum = 0;
    for (size_t i = 0; i < bits.size(); ++i)
        sum ^= bits[i] ? hamming_position[i] : 0;
    return sum;
}

int parity(const Bits& bits) { return std::accumulate(bits.begin(), bits.end(), 0) & 1; }

void append_field(Bits& bits, int value, int width)
{
    while (width--)
        bits.push_back((value >> width) & 1);
}

int read_field(const Bits& bits, int first, int width)
{
    return std::accumulate(&bits[first], &bits[first + width], 0,
                           [](int value, uint8_t bit) { return 2 * value + (bit != 0); });
}

} // namespace

Phr Phr::describe(const PhyMode& mode, int psdu_octets, bool ranging)
{
    // A length between the four that have a name is signalled as the next lower one.
    int field = int(phr_preamble_lengths.size()) - 1;
    while (phr_preamble_lengths[field] > mode.preamble())
        --field;
    return {mode.data_rate().phr_field, psdu_octets, ranging, field, mode.resolved().gap_index};
}

Phr Phr::from_bits(const PhyMode& mode, const Bits& bits)
{
    require(bits.size() == phr_bits, "a PHR has 19 bits, not ", bits.size());
    if (const int gap_bits = mode.names_gap() ? 2 : 0; mode.is_hprf())
        return {0, read_field(bits, gap_bits, 12 - gap_bits), bits[12] != 0, 0,
                read_field(bits, 0, gap_bits)};
    return {read_field(bits, 0, 2), read_field(bits, 2, 7), bits[9] != 0, read_field(bits, 11, 2)};
}

Bits Phr::bits(const PhyMode& mode) const
{
    Bits fields;
    if (const int gap_bits = mode.names_gap() ? 2 : 0; mode.is_hprf()) {
        append_field(fields, gap_index, gap_bits);
        append_field(fields, psdu_octets, 12 - gap_bits);
        append_field(fields, ranging, 1);
    } else {
        append_field(fields, rate_field, 2);
        append_field(fields, psdu_octets, 7);
        append_field(fields, ranging, 1);
        append_field(fields, 0, 1);
        append_field(fields, preamble_field, 2);
    }
    return secded_encode(fields);
}

Bits secded_encode(const Bits& fields)
{
    require(fields.size() == phr_field_bits, "SECDED takes 13 bits, not ", fields.size());
    Bits bits = fields;
    append_field(bits, syndrome(fields), phr_bits - phr_field_bits);
    bits[phr_field_bits] = parity(bits);
    return bits;
}

std::optional<Bits> secded_decode(Bits bits)
{
    require(bits.size() == phr_bits, "a PHR has 19 bits, not ", bits.size());
    const int position = syndrome(bits);
    if (!parity(bits))
        return position == 0 ? std::optional(bits) : std::nullopt;
    for (int i = 0; i < phr_bits; ++i) {
        if (hamming_position[i] == position) {
            bits[i] ^= 1;
            return bits;
        }
    }
    return std::nullopt;
}

} // namespace uwb
