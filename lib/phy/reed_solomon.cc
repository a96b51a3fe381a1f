#include "phy/reed_solomon.h"

#include "phy/require.h"

#include <algorithm>
#include <array>

namespace uwb {
namespace {

constexpr int symbol_bits = 6;
constexpr int word_symbols = 63;
constexpr int parity_symbols = 8;
constexpr int word_bits = word_symbols * symbol_bits;
constexpr int parity_bits = parity_symbols * symbol_bits;
constexpr int block_bits = word_bits - parity_bits;

using Word = std::array<uint8_t, word_symbols>;             // highest power first
using Polynomial = std::array<uint8_t, parity_symbols + 1>; // lowest power first

// GF(64) with the polynomial x^6 + x + 1.
struct Field {
    std::array<uint8_t, word_symbols> power{};
    std::array<uint8_t, word_symbols + 1> log{};
    std::array<std::array<uint8_t, word_symbols + 1>, word_symbols + 1> times{};

    constexpr Field()
    {
        for (int i = 0, x = 1; i < word_symbols; ++i, x = (x << 1) ^ (x & 32 ? 0x43 : 0)) {
            power[i] = uint8_t(x);
            log[x] = uint8_t(i);
        }
        for (int a = 1; a <= word_symbols; ++a)
            for (int b = 1; b <= word_symbols; ++b)
                times[a][b] = power[(log[a] + log[b]) % word_symbols];
    }
    constexpr uint8_t inverse(uint8_t a) const
    {
        return power[(word_symbols - log[a]) % word_symbols];
    }
};
constexpr Field gf;

// The product of (x + alpha^i) for i from 1 to 8.
constexpr Polynomial generator = [] {
    Polynomial g{1};
    for (int root = 1; root <= parity_symbols; ++root)
        for (int i = root; i >= 0; --i)
            g[i] = gf.times[g[i]][gf.power[root]] ^ (i ? g[i - 1] : 0);
    return g;
}();

uint8_t evaluate(const Polynomial& polynomial, uint8_t x)
{
    uint8_t value = 0;
    for (int i = parity_symbols; i >= 0; --i)
        value = gf.times[value][x] ^ polynomial[i];
    return value;
}

Word pack(const uint8_t* bits, int count, int padding)
{
    Word word{};
    for (int i = 0; i < count; ++i)
        word[(padding + i) / symbol_bits] |= (bits[i] != 0) << (padding + i) % symbol_bits;
    return word;
}

void unpack(const Word& word, int first, int end, Bits& out)
{
    for (int i = first; i < end; ++i)
        out.push_back((word[i / symbol_bits] >> i % symbol_bits) & 1);
}

void add_parity(Word& word)
{
    Word rest = word;
    for (int i = 0; i < word_symbols - parity_symbols; ++i)
        for (int j = 1; j <= parity_symbols; ++j)
            rest[i + j] ^= gf.times[rest[i]][generator[parity_symbols - j]];
    std::copy(rest.end() - parity_symbols, rest.end(), word.end() - parity_symbols);
}

// Berlekamp and Massey's shortest register. Returns the number of errors that it implies.
int find_locator(const Polynomial& syndromes, Polynomial& locator)
{
    locator = Polynomial{1};
    Polynomial correction{1};
    int errors = 0;
    for (int n = 0; n < parity_symbols; ++n) {
        std::copy_backward(correction.begin(), correction.end() - 1, correction.end());
        correction[0] = 0;
        uint8_t mismatch = 0;
        for (int i = 0; i <= n; ++i)
            mismatch ^= gf.times[locator[i]][syndromes[n - i]];
        const Polynomial before = locator;
        for (int i = 0; i <= parity_symbols; ++i)
            locator[i] ^= gf.times[mismatch][correction[i]];
        if (mismatch && 2 * errors <= n) {
            errors = n + 1 - errors;
            for (int i = 0; i <= parity_symbols; ++i)
                correction[i] = gf.times[before[i]][gf.inverse(mismatch)];
        }
    }
    return errors;
}

Word corrected(const Word& received, int padding)
{
    Polynomial syndromes{};
    for (const uint8_t symbol : received)
        for (int i = 0; i < parity_symbols; ++i)
            syndromes[i] = gf.times[syndromes[i]][gf.power[i + 1]] ^ symbol;
    Polynomial locator;
    int errors = find_locator(syndromes, locator);
    if (errors == 0 || errors > parity_symbols / 2)
        return received;

    // Forney's formula gives the error at each root of the locator.
    Polynomial evaluator{}, derivative{};
    for (int i = 0; i < parity_symbols; ++i) {
        for (int j = 0; j <= i; ++j)
            evaluator[i] ^= gf.times[locator[j]][syndromes[i - j]];
        derivative[i] = i % 2 ? 0 : locator[i + 1];
    }
    Word word = received;
    for (int i = padding / symbol_bits; i < word_symbols; ++i) {
        const uint8_t x = gf.inverse(gf.power[word_symbols - 1 - i]);
        if (evaluate(locator, x) == 0) {
            word[i] ^= gf.times[evaluate(evaluator, x)][gf.inverse(evaluate(derivative, x))];
            --errors;
        }
    }
    return errors == 0 ? word : received;
}

} // namespace

int reed_solomon_coded_bits(int data_bits)
{
    return data_bits + (data_bits + block_bits - 1) / block_bits * parity_bits;
}

Bits reed_solomon_encode(const Bits& data)
{
    Bits coded;
    coded.reserve(reed_solomon_coded_bits(int(data.size())));
    for (size_t start = 0; start < data.size(); start += block_bits) {
        const int count = int(std::min<size_t>(block_bits, data.size() - start));
        Word word = pack(&data[start], count, block_bits - count);
        add_parity(word);
        unpack(word, block_bits - count, word_bits, coded);
    }
    return coded;
}

Bits reed_solomon_decode(const Bits& coded)
{
    Bits data;
    data.reserve(coded.size());
    for (size_t start = 0; start < coded.size(); start += word_bits) {
        const int count = int(std::min<size_t>(word_bits, coded.size() - start));
        require(count > parity_bits, "a Reed-Solomon block of ", count, " bits holds no data");
        const int padding = word_bits - count;
        unpack(corrected(pack(&coded[start], count, padding), padding), padding, block_bits, data);
    }
    return data;
}

} // namespace uwb
