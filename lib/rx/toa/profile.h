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
    double ringing_pulse_prior = 0.05; // behind a sharp filter, for each guess of its edge
    // The power that a path of `super-resolution` must explain, over that of noise.
    double significance = 12;

    // ---- Any pulse. Simulated CM1 and CM3 with pulses drawn at random; refit_first_path.py.

    // The mean spectrum falls as this power of the frequency beyond a corner.
    double any_pulse_corner = 0.55;
    double any_pulse_slope = 3.5;
    // The deviation's power at the peak, the times in which it falls by e before and after that,
    // and the frequency under which pulses agree.
    double deviation_power = 0.0065;
    double deviation_rise = 0.84;
    double deviation_decay = 8;
    double deviation_corner = 0.14;
    // The prior of the rays. The gain multiplies their powers.
    double any_dense_probability = 0.15;
    double any_ray_gain = 16;
    // The terms of the log odds that the listed pulses saw a phantom: against it, for the gap
    // between both estimates, for a best pulse other than the reference, for the ratio of the
    // sigmas, and against it for the sine of the phase between the rays.
    double phantom_doubt = 2.7;
    double phantom_per_pulse = 7;
    double phantom_if_odd_pulse = 4.5;
    double phantom_per_log_sigma = 1.2;
    double phantom_in_quadrature = 6.5;
    double phantom_least_probability = 0.7;
    // A peak whose odd part has less than this share of its even part's power may be one pulse
    // that saturation has widened. Chosen on tanh and limiters, 15 to 25 dB over.
    double widened_pulse_asymmetry = 0.04;

    // ---- Energy responses with echoes. Simulated CM1; refit_first_path.py.

    double overlap_sigma = 0.15;
    double hidden_path_lead = 10;

    // ---- Paths under the threshold. Simulated CM2, CM4, CM6 and CM8 near the noise, and energy
    // responses in CM1 to CM3; refit_first_path.py.

    // In units of the noise: the mean power ahead of the first peak that counts as faint paths,
    // and how much must add up beyond that. Sigma is a share of the distance to their start.
    double faint_drift = 0.6;
    double faint_limit = 6;
    double energy_faint_drift = 0.3;
    double energy_faint_limit = 1.7;
    double faint_share = 0.6;
    // Sigma for a first peak at the threshold, with as strong a crowd behind it.
    double crowd_lead = 8;
    double energy_crowd_lead = 50;
    // Sigma where a diffuse tail at the threshold begins. A first peak this many times as strong as
    // that tail may still be one of its rays.
    double slow_rise_lead = 2.5;
    double slow_rise_peak = 4;
    // In the noise's standard deviations: energy that may be a path, among echoes and with none.
    double doubtful_peak = 3.2;
    double lone_doubtful_peak = 3.45;

    // ---- The `chip` profile, and noise that has to be estimated.
    // DW1000 responses from 23 links in one flat; refit_first_path.py.

    double estimated_noise_margin = 1.3;
    double weakest_foreign_path = 2e-3; // a DW1000 shows ghosts 29 dB under the strongest path
    double clear_peak_snr = 500;
    double unfiltered_pulse_prior = 0.3;
    double chip_pulse_prior = 10;
    // A fraction of the chip's peak, and how long before its top it is reached.
    double chip_foot_fraction = 0.5;
    double chip_foot_lead = 0.39;

    // ---- Magnitudes. Every other link of the flat; refit_first_path.py.

    // A pulse's precursors: this much of its peak for so long before it, and further ahead less.
    double precursor_fraction = 0.17;
    double precursor_reach = 1.75;
    // A path rises by this factor within a pulse duration, and ringing does not.
    double sudden_rise = 2.5;
    // The first peak is taken to lie no later than this after the rise out of the noise.
    double longest_rise = 1.5;

    // ---- Corners of the Butterworth filters that stand for a DW1000's pulse. Its rise in those
    // responses, and in one recorded frame; refit_first_path.py. Tables are made of them once.

    static constexpr double chip_pulse_corner = 0.5;
    static constexpr double rounded_pulse_corner = 0.36;

    // ---- The first path's share of the energy at which an obstruction is as likely as not, and
    // the power law of the odds; refit_quality.py.

    // Simulated CM1 to CM8.
    double nlos_even_share = 0.146;
    double nlos_exponent = 1.7;
    // Chips: the odds of a lone path, and their powers of one plus the onset's delay and of its
    // rise. The flat, as taps and as magnitudes, and CM1 to CM8.
    double chip_nlos_odds = 0.05;
    double chip_nlos_by_onset = 2;
    double chip_nlos_by_strongest = 1;

    // ---- The figure of merit's errors that a response does not show; refit_quality.py.

    // Simulated CM1 to CM3: a first path lost in the noise, and an echo too close to be resolved.
    double missed_probability = 0.01;
    double unresolved_probability = 0.06;
    double unresolved_error_s = 0.15e-9;
    // The delay that an obstacle adds. These are assumed, and the flat shows them to be too small.
    double delayed_probability = 0.1;
    double obstacle_delay_s = 1e-9;
    // For a chip's responses: every other obstructed link of the flat.
    double chip_delayed_probability = 0.92;
    double chip_obstacle_delay_s = 1.3e-9;
};

} // namespace uwb
