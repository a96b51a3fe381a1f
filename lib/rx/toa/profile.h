#pragma once

// Every constant of the arrival-time estimators that data decided, and not theory. The NLOS
// calibrations are regressions, and the rest were chosen by trial. Each group names the data on
// which a script in tools/ refits it, and docs/results/fitted-constants.md says how far the refits
// differ. Times are in pulse durations, and frequencies in their inverse.

namespace uwb {

struct ToaProfile {
    // ---- Our own receiver's responses. Simulated CM1 to CM3; refit_first_path.py.

    // Among echoes, a path must have this many times the noise's power, and more further ahead.
    double lenient_threshold = 10;
    double threshold_rise_per_pulse = 0.1;
    // Powers over the strongest path's: the least that is a path, and the receiver's artefacts.
    double weakest_path = 2.5e-4;
    double artefact_power = 3e-6;
    // The prior of the rays, with powers over the first peak's. Where multipath is dense, the
    // first ray is one of many that make that peak. The gap to the tail is exponential.
    double dense_probability = 0.5;
    double dense_ray_power = 0.25;
    double dense_mean_gap = 0.15;
    double sparse_ray_power = 1;
    double sparse_mean_gap = 2.5;
    double tail_density = 0.8;
    // Overlapping rays are lumpier than a Gaussian tail, which leaves broad posteriors too narrow.
    double most_widening = 0.15;
    // The priors of other pulses, over that of the reference pulse.
    double odd_pulse_prior = 0.05; // wider, narrower, cut or causal
    double rounded_pulse_prior = 0.02;
    double cut_causal_pulse_prior = 0.3;
    // The power that a path of `super-resolution` must explain, over that of noise.
    double significance = 12;

    // ---- Energy responses with echoes. Simulated CM1; refit_first_path.py.

    double overlap_sigma = 0.15;
    double hidden_path_lead = 10;

    // ---- Taps that come with no noise power, which our own receiver never gives.
    // DW1000 responses from 23 links in one flat; refit_first_path.py.

    double estimated_noise_margin = 1.3;
    double weakest_foreign_path = 2e-3; // a DW1000 shows ghosts 29 dB under the strongest path
    double clear_peak_snr = 500;
    double unfiltered_pulse_prior = 0.3;
    double chip_pulse_prior = 10;
    // A fraction of the chip's peak, and how long before its top it is reached.
    double chip_foot_fraction = 0.1;
    double chip_foot_lead = 0.73;

    // ---- Corners of the Butterworth filters that stand for a DW1000's pulse. Its rise in those
    // responses, and in one recorded frame; refit_first_path.py. Tables are made of them once.

    static constexpr double chip_pulse_corner = 0.5;
    static constexpr double rounded_pulse_corner = 0.36;

    // ---- The first path's share of the energy at which an obstruction is as likely as not, and
    // the power law of the odds; refit_quality.py.

    // Simulated CM1 to CM8.
    double nlos_even_share = 0.146;
    double nlos_exponent = 1.7;
    // The flat. That chip's pulse rings, so even a clear path has under half in its main lobe.
    double foreign_nlos_even_share = 0.305;
    double foreign_nlos_exponent = 5.6;

    // ---- The figure of merit's errors that a response does not show; refit_quality.py.

    // Simulated CM1 to CM3: a first path lost in the noise, and an echo too close to be resolved.
    double missed_probability = 0.01;
    double unresolved_probability = 0.06;
    double unresolved_error_s = 0.15e-9;
    // The delay that an obstacle adds. These are assumed, and the flat shows them to be too small.
    double delayed_probability = 0.1;
    double obstacle_delay_s = 1e-9;
};

} // namespace uwb
