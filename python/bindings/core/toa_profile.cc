// The fitted constants by name, so that the scripts in tools/ can try other values.

#include "rx/toa/profile.h"

#include <pybind11/pybind11.h>

#define FIELD(name) def_readwrite(#name, &ToaProfile::name)

namespace uwb::bindings {

void bind_toa_profile(pybind11::module_& module)
{
    pybind11::class_<ToaProfile>(module, "ToaProfile")
        .def(pybind11::init<>())
        .FIELD(lenient_threshold)
        .FIELD(threshold_rise_per_pulse)
        .FIELD(weakest_path)
        .FIELD(artefact_power)
        .FIELD(dense_probability)
        .FIELD(dense_ray_power)
        .FIELD(dense_mean_gap)
        .FIELD(sparse_ray_power)
        .FIELD(sparse_mean_gap)
        .FIELD(tail_density)
        .FIELD(most_widening)
        .FIELD(odd_pulse_prior)
        .FIELD(rounded_pulse_prior)
        .FIELD(cut_causal_pulse_prior)
        .FIELD(significance)
        .FIELD(overlap_sigma)
        .FIELD(hidden_path_lead)
        .FIELD(estimated_noise_margin)
        .FIELD(weakest_foreign_path)
        .FIELD(clear_peak_snr)
        .FIELD(unfiltered_pulse_prior)
        .FIELD(chip_pulse_prior)
        .FIELD(chip_foot_fraction)
        .FIELD(chip_foot_lead)
        .FIELD(nlos_even_share)
        .FIELD(nlos_exponent)
        .FIELD(foreign_nlos_even_share)
        .FIELD(foreign_nlos_exponent)
        .FIELD(missed_probability)
        .FIELD(unresolved_probability)
        .FIELD(unresolved_error_s)
        .FIELD(delayed_probability)
        .FIELD(obstacle_delay_s)
        .def_readonly_static("chip_pulse_corner", &ToaProfile::chip_pulse_corner)
        .def_readonly_static("rounded_pulse_corner", &ToaProfile::rounded_pulse_corner);
}

} // namespace uwb::bindings
