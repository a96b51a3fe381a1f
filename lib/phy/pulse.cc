#include "phy/pulse.h"

#include <cmath>

namespace uwb {
namespace {

constexpr double roll_off = 0.5;
constexpr double singularity_width = 1e-6;

} // namespace

double reference_pulse(double u)
{
    const double peak = 1 - roll_off + 4 * roll_off / M_PI;
    const double edge = 4 * roll_off * u;
    if (std::abs(u) < singularity_width)
        return 1;
    if (std::abs(std::abs(edge) - 1) < singularity_width) {
        const double angle = M_PI / (4 * roll_off);
        return roll_off / M_SQRT2 *
               ((1 + M_2_PI) * std::sin(angle) + (1 - M_2_PI) * std::cos(angle)) / peak;
    }
    return (std::sin(M_PI * u * (1 - roll_off)) + edge * std::cos(M_PI * u * (1 + roll_off))) /
           (M_PI * u * (1 - edge * edge)) / peak;
}

double matched_pulse(double u)
{
    if (std::abs(u) < singularity_width)
        return 1;
    const double sinc = std::sin(M_PI * u) / (M_PI * u);
    const double edge = 2 * roll_off * u;
    if (std::abs(std::abs(edge) - 1) < singularity_width)
        return M_PI_4 * sinc;
    return sinc * std::cos(M_PI * roll_off * u) / (1 - edge * edge);
}

double rms_bandwidth_product()
{
    return std::sqrt(1.0 / 12 + roll_off * roll_off * (0.25 - 2 / (M_PI * M_PI)));
}

} // namespace uwb
