#pragma once

#include <cstdint>
#include <optional>

namespace uwb {

// "The true arrival lies in an interval centred on the timestamp, with this confidence."
struct MeritClaim {
    double confidence; // 0.2 to 0.99
    double interval_s; // the whole width
};

// The standard's figure-of-merit octet for an arrival of this quality; 0 if it can claim nothing.
uint8_t figure_of_merit(double sigma_s, double nlos_probability);

std::optional<MeritClaim> figure_of_merit_claim(uint8_t octet);

} // namespace uwb
