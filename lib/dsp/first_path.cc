#include "dsp/first_path.h"

#include "phy/pulse.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace uwb {

const std::vector<std::string>& first_path_methods()
{
    static const std::vector<std::string> names = {"auto", "peak", "leading-edge", "search-back",
                                                   "super-resolution"};
    return names;
}

struct FirstPathFinder::State {
    bool strongest;
    std::vector<float> power;
};

FirstPathFinder::FirstPathFinder(const std::string& method)
    : d_state(new State{method == "peak", {}})
{
    const auto& names = first_path_methods();
    if (std::find(names.begin(), names.end(), method) == names.end())
        throw std::invalid_argument("unknown first-path method '" + method + "'");
}

FirstPathFinder::~FirstPathFinder() = default;

std::optional<FirstPath> FirstPathFinder::find(const ImpulseResponse& response)
{
    const long size = long(response.taps.size());
    if (size < 8)
        return std::nullopt;
    auto& power = d_state->power;
    power.clear();
    for (const auto tap : response.taps)
        power.push_back(response.energy ? std::max(tap.real(), 0.0f) : std::norm(tap));
    const auto at = [&](long i) { return double(power[(i % size + size) % size]); };
    const long strongest = std::max_element(power.begin(), power.end()) - power.begin();
    const double noise = response.noise_power.value_or(0);
    const double floor = response.energy ? 5 * std::sqrt(noise) : 14 * noise;
    const double threshold = std::max(floor, 0.03 * at(strongest));
    if (!(at(strongest) > threshold))
        return std::nullopt;
    long first = d_state->strongest ? strongest : strongest - size / 4;
    while (at(first) <= threshold || at(first + 1) > at(first))
        ++first;

    const double step = response.tap_s / response.pulse_s;
    const auto match = [&](double index) {
        std::complex<double> sum = 0;
        for (long i = first - 24; i <= first + 24; ++i) {
            const double u = M_PI * (double(i) - index);
            const double window = std::exp(-u * u / 400);
            sum += std::complex<double>(response.taps[(i % size + size) % size]) * window *
                   (u == 0 ? 1 : std::sin(u) / u);
        }
        return std::abs(sum);
    };
    double index = double(first);
    for (const double h : {0.5, 0.1, 0.02}) {
        const double a = match(index - h), b = match(index), c = match(index + h);
        if (a + c < 2 * b)
            index += std::clamp(h * (a - c) / (2 * (a + c - 2 * b)), -1.0, 1.0);
    }
    const double sigma_taps =
        std::sqrt((response.energy ? noise / at(first) : noise) / (2 * at(first))) /
        (2 * M_PI * rms_bandwidth_product() * step);
    return FirstPath{index, std::hypot(sigma_taps * response.tap_s, 1e-12),
                     1 - at(first) / at(strongest), std::sqrt(threshold)};
}

} // namespace uwb
