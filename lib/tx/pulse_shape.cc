#include "tx/pulse_shape.h"

#include "phy/require.h"

#include <algorithm>
#include <cmath>

namespace uwb {
namespace {

// In pulse durations. The medium's time to react, and a `Waveform`, leave room for this much.
constexpr double longest_reach = 48;
// A pulse further than this factor from the mode's has the wrong unit of time.
constexpr double most_stretch = 8;

} // namespace

void PulseShape::check() const
{
    require(zero_index >= 0 && zero_index < double(samples.size()),
            "a pulse's time zero must lie within its samples");
    require(std::all_of(samples.begin(), samples.end(), [](Sample x) { return std::abs(x) < 2; }),
            "a pulse must be scaled to a peak of 1");
    require(sample_s > 0 && pulse_s >= 0 && std::isfinite(sample_s + pulse_s),
            "a pulse's times must be positive and finite");
}

double PulseShape::sample_s_in(double mode_pulse_s) const
{
    const double step_s = pulse_s ? sample_s * mode_pulse_s / pulse_s : sample_s;
    double width_s = 0;
    for (const Sample x : samples)
        width_s += std::norm(x) * step_s;
    require(width_s * most_stretch > mode_pulse_s && width_s < most_stretch * mode_pulse_s,
            "the pulse is ", width_s * 1e9, " ns wide, and this mode's is about ",
            mode_pulse_s * 1e9, " ns: check the pulse's times or its sample rate");
    const double reach_s = std::max(zero_index, double(samples.size()) - zero_index) * step_s;
    require(reach_s <= longest_reach * mode_pulse_s, "the pulse reaches ", reach_s * 1e9,
            " ns from its peak, over the limit of ", longest_reach * mode_pulse_s * 1e9,
            " ns: cut it shorter");
    return step_s;
}

} // namespace uwb
