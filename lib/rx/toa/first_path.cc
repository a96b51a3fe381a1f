#include "rx/toa/first_path.h"

#include "rx/toa/any_pulse.h"
#include "rx/toa/first_path_fit.h"
#include "rx/toa/first_path_nlos.h"
#include "rx/toa/first_path_peaks.h"
#include "rx/toa/first_path_posterior.h"
#include "rx/toa/hidden_paths.h"
#include "rx/toa/narrow_band.h"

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

size_t place_of(const std::string& name, const std::vector<std::string>& names, const char* noun)
{
    const auto found = std::find(names.begin(), names.end(), name);
    if (found != names.end())
        return found - names.begin();
    std::string choices;
    for (const auto& choice : names)
        choices += (choices.empty() ? "" : ", ") + choice;
    throw std::invalid_argument("unknown " + (noun + (" '" + name)) + "': choose " + choices);
}

// In taps. A learnt pulse's own time is as uncertain as its flanks, which fall by 1.3 in a pulse
// duration.
double least_sigma(const CirStatistics& statistics)
{
    const LearntPulse* pulse = statistics.pulse();
    const double learnt = pulse ? (pulse->spread_at(-0.5) + pulse->spread_at(0.5)) / (4 * 1.3) : 0;
    return std::max(least_sigma_pulses, learnt) * statistics.taps_per_pulse();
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

const std::vector<std::string>& response_kinds()
{
    static const std::vector<std::string> names = {"own", "chip"};
    return names;
}

ResponseKind response_kind(const std::string& name)
{
    return ResponseKind(place_of(name, response_kinds(), "profile"));
}

struct FirstPathFinder::State {
    Method method;
    CirStatistics statistics;
    Posterior posterior;
    std::optional<AnyPulse> any_pulse{};
    std::unique_ptr<PulseEqualiser> equaliser{};
    NarrowBand narrow_band{};

    // The default's estimate of a path that is not alone. It has no pulse where it needed none.
    Posterior::Result best_estimate()
    {
        if (!statistics.has_phase())
            return {energy_edge(statistics), nullptr};
        const Window window(statistics);
        const auto second_opinion = [&](const Posterior::Result& listed) {
            if (!any_pulse || !any_pulse->is_made_for(statistics.profile()))
                any_pulse.emplace(statistics.profile());
            return any_pulse->estimate(window, listed, posterior);
        };
        auto best = posterior.begin(window);
        std::optional<Posterior::Result> any;
        if (statistics.own_receiver() && !best.is_plain)
            any = second_opinion(best);
        if (any ? leaves_room_for_phantom(window, best, *any) : !statistics.own_receiver())
            best = posterior.complete(window);
        if (&best.pulse->shape == &chip_shape()) {
            best.path.index = steadied_by_foot(statistics, best.path.index);
        } else if (!best.is_plain) {
            if (!any || best.pulse->lost_band)
                any = second_opinion(best);
            best.path = without_phantom(window, best, *any);
            best.path.sigma =
                std::max(best.path.sigma, widened_pulse_sigma(statistics, best.path.index));
        }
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

FirstPathFinder::FirstPathFinder(const std::string& method,
                                 std::shared_ptr<const LearntPulse> pulse)
    : d_state(
          new State{Method(place_of(method, first_path_methods(), "first-path method")), {}, {}})
{
    if (pulse)
        d_state->equaliser = std::make_unique<PulseEqualiser>(std::move(pulse));
}

FirstPathFinder::~FirstPathFinder() = default;

std::optional<FirstPath> FirstPathFinder::find(const ImpulseResponse& response,
                                               const ToaProfile& profile)
{
    check(response);
    CirStatistics& statistics = d_state->statistics;
    if (!statistics.take(response, profile, d_state->equaliser.get()))
        return std::nullopt;
    auto lone = lone_path(statistics);
    if (const auto tapered =
            lone ? std::nullopt : d_state->narrow_band.tapered(statistics, response.tap_s)) {
        // The taper costs a little SNR, which may be all that the path had to spare.
        if (!statistics.take(*tapered, profile, nullptr))
            statistics.take(response, profile, d_state->equaliser.get());
        lone = lone_path(statistics);
    }
    const auto best = lone ? Posterior::Result{*lone, nullptr} : d_state->best_estimate();
    const double index = d_state->chosen_index(best);
    // Another method's error is the default's, and the distance between the two.
    const double sigma =
        std::hypot(std::max(best.path.sigma, hidden_path_sigma(statistics, best.path.index)),
                   index - best.path.index, least_sigma(statistics));
    return FirstPath{statistics.inside(index), sigma * response.tap_s,
                     nlos_probability(statistics, best.path.index),
                     statistics.threshold(statistics.first_peak())};
}

} // namespace uwb
