#include "arrays.h"

#include "phy/figure_of_merit.h"
#include "rx/toa/first_path.h"

#include <map>
#include <tuple>

namespace uwb::bindings {
namespace {

constexpr double default_tap_s = 1 / 998.4e6;
constexpr double default_pulse_s = 2e-9;

std::optional<std::tuple<double, double, double, double>>
find_first_path(const Array<std::complex<float>>& cir, const std::string& method,
                std::optional<double> noise_power, double tap_s, double pulse_s, bool energy,
                const ToaProfile& profile)
{
    if (cir.ndim() != 1)
        throw std::invalid_argument("an impulse response must have one dimension");
    const py::gil_scoped_release unlocked;
    thread_local std::map<std::string, FirstPathFinder> finders;
    auto& finder = finders.try_emplace(method, method).first->second;
    const auto path = finder.find({span_of(cir), noise_power, tap_s, pulse_s, energy}, profile);
    if (!path)
        return std::nullopt;
    return std::tuple(path->index, path->sigma_s, path->nlos_probability, path->threshold);
}

std::optional<std::pair<double, double>> claim_of(uint8_t fom)
{
    const auto claim = figure_of_merit_claim(fom);
    if (!claim)
        return std::nullopt;
    return std::pair(claim->confidence, claim->interval_s);
}

} // namespace

void bind_first_path(py::module_& module)
{
    using namespace py::literals;
    module.attr("FIRST_PATH_METHODS") = py::tuple(py::cast(first_path_methods()));
    module.def("find_first_path", &find_first_path, "cir"_a, py::kw_only(),
               "method"_a = first_path_methods().front(), "noise_power"_a = py::none(),
               "tap_s"_a = default_tap_s, "pulse_s"_a = default_pulse_s, "energy"_a = false,
               "profile"_a = ToaProfile{});
    module.def("figure_of_merit", &figure_of_merit, "sigma_s"_a, "nlos_probability"_a,
               "profile"_a = ToaProfile{});
    module.def("figure_of_merit_claim", &claim_of, "fom"_a);
}

} // namespace uwb::bindings
