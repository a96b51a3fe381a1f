#include "arrays.h"

#include "phy/figure_of_merit.h"
#include "rx/toa/first_path.h"

#include <tuple>

namespace uwb::bindings {
namespace {

constexpr double default_tap_s = 1 / 998.4e6;
constexpr double default_pulse_s = 2e-9;

std::optional<std::tuple<double, double, double, double>>
find_first_path(const Array<std::complex<float>>& cir, const std::string& method,
                std::optional<double> noise_power, double tap_s, double pulse_s, bool energy,
                const ToaProfile& profile, const std::optional<std::string>& kind,
                const std::shared_ptr<LearntPulse>& expect_pulse)
{
    if (cir.ndim() != 1)
        throw std::invalid_argument("an impulse response must have one dimension");
    const py::gil_scoped_release unlocked;
    // A finder makes tables, so the last one is kept.
    thread_local std::unique_ptr<FirstPathFinder> finder;
    thread_local std::pair<std::string, std::shared_ptr<LearntPulse>> made_for;
    if (!finder || made_for != std::pair(method, expect_pulse)) {
        finder = std::make_unique<FirstPathFinder>(method, expect_pulse);
        made_for = {method, expect_pulse};
    }
    ImpulseResponse response{span_of(cir), noise_power, tap_s, pulse_s, energy};
    if (kind)
        response.kind = response_kind(*kind);
    const auto path = finder->find(response, profile);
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
    module.attr("RESPONSE_PROFILES") = py::tuple(py::cast(response_kinds()));
    py::class_<LearntPulse, std::shared_ptr<LearntPulse>>(module, "LearntPulse")
        .def(py::init<std::vector<std::complex<float>>, std::vector<float>, double,
                      std::optional<double>>(),
             "taps"_a, "spread"_a, "taps_per_pulse"_a, "sample_rate_hz"_a = py::none())
        .def_readonly("taps", &LearntPulse::taps)
        .def_readonly("spread", &LearntPulse::spread)
        .def_readonly("taps_per_pulse", &LearntPulse::taps_per_pulse)
        .def_readonly("sample_rate_hz", &LearntPulse::sample_rate_hz)
        .def("equalising_gain", py::vectorize(&LearntPulse::equalising_gain), "frequency"_a);
    module.def("find_first_path", &find_first_path, "cir"_a, py::kw_only(),
               "method"_a = first_path_methods().front(), "noise_power"_a = py::none(),
               "tap_s"_a = default_tap_s, "pulse_s"_a = default_pulse_s, "energy"_a = false,
               "profile"_a = ToaProfile{}, "kind"_a = py::none(), "expect_pulse"_a = py::none());
    module.def(
        "figure_of_merit",
        [](double sigma_s, double nlos, const ToaProfile& profile, const std::string& kind) {
            return figure_of_merit(sigma_s, nlos, profile, response_kind(kind));
        },
        "sigma_s"_a, "nlos_probability"_a, "profile"_a = ToaProfile{}, "kind"_a = "own");
    module.def("figure_of_merit_claim", &claim_of, "fom"_a);
}

} // namespace uwb::bindings
