#pragma once

#include <string>

namespace uwb {

struct DetectorSettings {
    bool energy = false;  // the non-coherent receiver
    bool any_sfd = false; // every known SFD, and 110 kb/s behind the long ones
    double max_clock_offset_ppm = 40;
    // How often noise may start a lock on the full-rate air. Each costs some microseconds, and
    // later checks keep it from becoming a frame.
    double false_alarm_rate_hz = 20;
    // The frequency at the middle of the samples, or 0 if that is the mode's carrier.
    double tuned_frequency_hz = 0;
    // Our own demodulator follows, so a frame may carry its despread bursts in place of its
    // samples. In a clear channel, only a sixth of the samples are then resampled.
    bool for_own_demodulator = false;
    bool any_sp = false; // find each frame's STS packet configuration, whatever the mode's
};

// Whether "coherent" or "noncoherent" means energy detection.
bool is_energy_receiver(const std::string& name);

} // namespace uwb
