// The keys of docs/reference/messages.md, written once for both routes: into a block's message, and
// into the dictionary that the direct receiver returns. `set` takes a key and a value.
#pragma once

#include "phy/figure_of_merit.h"
#include "phy/phr.h"
#include "rx/frame_receiver.h"

namespace uwb {

template <typename Set>
void set_doubt_keys(const Doubts& doubts, const Set& set)
{
    set("warnings", doubts.warnings);
    if (doubts.sigma_s > 0)
        set("extra_sigma_s", doubts.sigma_s);
    if (doubts.later_energy_ratio > 0)
        set("later_energy_ratio", doubts.later_energy_ratio);
    if (!doubts.untimed.empty())
        set("untimed", doubts.untimed);
}

// `origin` is the time of the stream's sample 0.
template <typename Set>
void set_detector_keys(const DetectedFrame& frame, Instant origin, double sample_rate_hz,
                       const Set& set)
{
    set("kind", "frame");
    set("mode", frame.mode);
    set("ready_time", time_of({frame.ready, 0}, origin, sample_rate_hz));
    if (!frame.ok())
        return set("status", frame.status);
    const Phr phr = frame.phr.empty() ? Phr{0, 0, true, 0} : Phr::from_bits(frame.mode, frame.phr);
    set("sync", Span<const Sample>(frame.sync));
    set("sync_symbols", frame.sync_symbols);
    set("energy", frame.energy);
    set("origin_time", time_of(frame.origin, origin, sample_rate_hz));
    set("tap_s", frame.tap_samples / sample_rate_hz);
    set("phr", Span<const uint8_t>(frame.phr));
    set("psdu_octets", phr.psdu_octets);
    set("ranging", phr.ranging);
    // Energy has no carrier.
    if (!frame.energy) {
        set("cfo_hz", frame.cfo_hz);
        set("cfo_sigma_hz", frame.cfo_sigma_hz);
    }
    set("clock_offset_ppm", frame.clock_offset_ppm);
    set("clock_sigma_ppm", frame.clock_sigma_ppm);
    set_doubt_keys(frame.doubts, set);
}

template <typename Set>
void set_response_keys(Span<const Sample> cir, double noise_power, double pulse_snr, const Set& set)
{
    set("cir", cir);
    set("noise_power", noise_power);
    set("snr_db", 10 * std::log10(pulse_snr));
}

// Returns the origin as it is now.
template <typename Set>
Instant set_confirmed_keys(Span<const Sample> rake_taps, int shift, Instant origin_time,
                           double tap_s, const Set& set)
{
    if (!rake_taps.empty())
        set("rake_taps", rake_taps);
    if (shift) {
        origin_time = origin_time + shift * tap_s;
        set("origin_time", origin_time);
    }
    return origin_time;
}

template <typename Set>
void set_first_path_keys(const FirstPath& path, const Set& set)
{
    set("first_path_index", path.index);
    set("sigma_s", path.sigma_s);
    set("nlos_probability", path.nlos_probability);
}

template <typename Set>
void set_payload_keys(const Payload& payload, const FirstPath& path, Doubts doubts,
                      Instant origin_time, double tap_s, const Set& set)
{
    set("data", Span<const uint8_t>(payload.psdu));
    set("fcs_ok", payload.fcs_ok);
    set("fcs_checked", payload.fcs_octets > 0);
    set("fcs_octets", payload.fcs_octets);
    if (payload.lacks_strongest_path) {
        doubts.warn("collision: the preamble's strongest path is another sender's");
        doubts.untimed = "collision";
        set_doubt_keys(doubts, set);
    }
    const bool is_timed = doubts.untimed.empty();
    set(is_timed ? "rmarker_time" : "unverified_rmarker_time", origin_time + path.index * tap_s);
    const double sigma_s = std::hypot(path.sigma_s, doubts.sigma_s);
    if (sigma_s > path.sigma_s)
        set("sigma_s", sigma_s);
    const double nlos = nlos_with_later_paths(path.nlos_probability, doubts.later_energy_ratio);
    if (doubts.later_energy_ratio > 0)
        set("nlos_probability", nlos);
    set("fom", is_timed ? int(figure_of_merit(sigma_s, nlos)) : 0);
    if (!payload.sts_samples.empty())
        set("sts_samples", payload.sts_samples);
}

// The keys of the stages behind the detector, as far as the frame has come.
template <typename Set>
void set_later_keys(const ReceivedFrame& frame, Instant origin, double sample_rate_hz,
                    const Set& set)
{
    const DetectedFrame& detected = frame.detected;
    if (!detected.ok())
        return;
    set_response_keys(frame.cir, frame.noise_power, frame.pulse_snr, set);
    const double tap_s = detected.tap_samples / sample_rate_hz;
    const Instant origin_time =
        set_confirmed_keys(frame.rake_taps, frame.origin_shift,
                           time_of(detected.origin, origin, sample_rate_hz), tap_s, set);
    set_doubt_keys(detected.doubts, set);
    if (!frame.path)
        return set("status", frame.status());
    set_first_path_keys(*frame.path, set);
    set_payload_keys(frame.payload, *frame.path, detected.doubts, origin_time, tap_s, set);
}

} // namespace uwb
