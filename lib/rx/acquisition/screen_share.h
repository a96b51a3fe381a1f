// What the search and its owners need to know of the screen.
#pragma once

#include "phy/mode.h"
#include "rx/detector_settings.h"

#include <algorithm>
#include <cmath>
#include <memory>

namespace uwb {

class PreambleScreen;

// The carriers, as turns per symbol, that are worth an exact look.
struct Suspects {
    double lowest_rad = INFINITY, highest_rad = -INFINITY;

    static constexpr Suspects all() { return {-INFINITY, INFINITY}; }
    bool any() const { return lowest_rad <= highest_rad; }
    bool holds(double rate_rad) const { return rate_rad >= lowest_rad && rate_rad <= highest_rad; }
    void add(const Suspects& more)
    {
        *this = {std::min(lowest_rad, more.lowest_rad), std::max(highest_rad, more.highest_rad)};
    }
};

// One mode's place in a screen.
struct ScreenShare {
    std::shared_ptr<PreambleScreen> screen;
    size_t index = 0;
};

// One for each mode, in as few screens as can be.
std::vector<ScreenShare> share_screens(const std::vector<PhyMode>& modes, double sample_rate_hz,
                                       const DetectorSettings& settings);

} // namespace uwb
