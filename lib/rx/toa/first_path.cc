#include "rx/toa/first_path.h"

#include "rx/toa/first_path_fit.h"
#include "rx/toa/first_path_nlos.h"
#include "rx/toa/first_path_peaks.h"
#include "rx/toa/first_path_posterior.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace uwb {
namespace {

using namespace first_path;

// In the order of `first_path_methods`.
enum class Method { automatic, peak, leading_edge, search_back, super_resolution };

constexpr double min_taps_per_pulse = 0.9;
constexpr double max_taps_per_pulse = 200;
// Rounding and interpolation leave this much, even with no noise.
constexpr double least_sigma_pulses = 2.5e-4;

Method method_named(const std::string& name)
{
    const auto& names = first_path_methods();
    const auto found = std::find(names.begin(), names.end(), name);
    if (found != names.end())
        return Method(found - names.begin());
    std::string choices;
    for (const auto& choice : names)
        choices += (choices.empty() ? "" : ", ") + choice;
    throw std::invalid_argument("unknown first-path method '" + name + "': choose " + choices);
}

void check(const ImpulseResponse& response)
{
    const double ratio = response.pulse_s / response.tap_s;
    if (!(response.tap_s > 0 && ratio >= min_taps_per_pulse && ratio <= max_taps_per_pulse))
        throw std::invalid_argument("a pulse must last from 1 to 200 taps of the response");
    if (response.noise_power && !(*response.noise_power >= 0))
        throw std::invalid_argument("the noise power must be zero or more");
}

} // namespace

const std::vector<std::string>& first_path_methods()
{
    static const std::vector<std::string> names = {"auto", "peak", "leading-edge", "search-back",
                                                   "super-resolution"};
    return names;
}

struct FirstPathFinder::State {
    Method method;
    CirStatistics statistics;
    Posterior posterior;

    // The default's estimate. It has no pulse where it needed none.
    Posterior::Result best_estimate()
    {
        if (const auto path = lone_path(statistics))
            return {*path, nullptr};
        if (!statistics.has_phase())
            return {energy_edge(statistics), nullptr};
        auto best = posterior.estimate(Window(statistics));
        if (&best.pulse->shape == &chip_shape())
            best.path.index = steadied_by_foot(statistics, best.path.index);
        return best;
    }

    double chosen_index(const Posterior::Result& best) const
    {
        if (method == Method::peak)
            return peak_near(statistics, statistics.strongest());
        if (method == Method::leading_edge)
            return leading_edge(statistics);
        if (method == Method::search_back)
            return search_back(statistics);
        if (method == Method::super_resolution && best.pulse)
            return earliest_fitted_path(Window(statistics), *best.pulse);
        return best.path.index;
    }
};

FirstPathFinder::FirstPathFinder(const std::string& method)
    : d_state(new State{method_named(method), {}, {}})
{
}

FirstPathFinder::~FirstPathFinder() = default;

std::optional<FirstPath> FirstPathFinder::find(const ImpulseResponse& response,
                                               const ToaProfile& profile)
{
    check(response);
    CirStatistics& statistics = d_state->statistics;
    if (!statistics.take(response, profile))
        return std::nullopt;
    const auto best = d_state->best_estimate();
    const double index = d_state->chosen_index(best);
    // Another method's error is the default's, and the distance between the two.
    const double sigma = std::hypot(best.path.sigma, index - best.path.index,
                                    least_sigma_pulses * statistics.taps_per_pulse());
    return FirstPath{statistics.inside(index), sigma * response.tap_s,
                     nlos_probability(statistics, best.path.index),
                     statistics.threshold(statistics.first_peak())};
}

} // namespace uwb
