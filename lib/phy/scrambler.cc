#include "phy/scrambler.h"

#include "phy/tables.h"

#include <mutex>

namespace uwb {
namespace {

constexpr size_t register_bits = 15;

std::vector<float> seed_and_run(const Chips& code)
{
    std::vector<float> signs;
    for (const int8_t element : code)
        if (element && signs.size() < register_bits)
            signs.push_back(-element);
    // s[n] = s[n-14] xor s[n-15], which for signs is a product.
    for (int n = 0; n < scrambler_period + longest_burst_chips; ++n)
        signs.push_back(signs[n] * signs[n + 1]);
    return signs;
}

} // namespace

const float* scrambler_signs(int code)
{
    static std::array<std::vector<float>, last_code + 1> tables;
    static std::array<std::once_flag, last_code + 1> made;
    const Chips& sequence = preamble_code(code);
    std::call_once(made[code], [&] { tables[code] = seed_and_run(sequence); });
    return tables[code].data() + register_bits;
}

} // namespace uwb
