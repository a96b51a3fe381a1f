#include "rx/demod/payload.h"

#include "phy/fcs.h"
#include "phy/layout.h"
#include "phy/phr.h"
#include "phy/require.h"
#include "rx/confirm/lobes.h"

namespace uwb {
namespace {

// Weak echoes do not call for confirming, but they can be all that is this frame's own. A step in
// the receiver's gain would not leave just their share.
bool lacks_strongest_path(const PhyMode& mode, const ChannelState& channel, double gain)
{
    constexpr double low_gain = 0.4, tolerance = 4;
    return gain < low_gain && !channel.is_confirmed && !channel.energy &&
           gain < tolerance * echo_share(mode, channel) && !needs_confirming(mode, channel);
}

Payload decoded(const Rake& demodulator, const PhyMode& mode, const Bits& phr)
{
    Payload payload{demodulator.psdu(mode, phr), false, {}};
    // Nothing in an HPRF frame says which FCS it has, and the long one never passes by chance.
    const bool is_long = mode.is_hprf() && has_good_fcs(payload.psdu, 4);
    const int fcs_octets = is_long ? 4 : mode.fcs_octets();
    payload.fcs_ok = is_long || has_good_fcs(payload.psdu, fcs_octets);
    payload.fcs_octets = int(payload.psdu.size()) < fcs_octets ? 0 : fcs_octets;
    return payload;
}

} // namespace

Payload read_payload(Rake& demodulator, const PhyMode& mode, const ChannelState& channel,
                     const Bits& phr, Span<const Sample> samples, bool is_despread)
{
    Payload payload{{}, true, {}};
    if (mode.has_payload()) {
        demodulator.set_channel(mode, channel);
        const int symbols = payload_symbols(mode, Phr::from_bits(mode, phr).psdu_octets);
        demodulator.expect(mode, symbols);
        if (is_despread) {
            demodulator.set_bursts(samples);
            payload = decoded(demodulator, mode, phr);
        } else {
            const int chips = phr_start_chip(mode) + payload_chips(mode, symbols);
            require(samples.size() >= samples_for_chips(mode, chips),
                    "the samples end before the frame does");
            const bool is_quick = demodulator.keep_strongest(mode.data_rate().chips_per_burst);
            demodulator.despread(samples);
            payload = decoded(demodulator, mode, phr);
            if (is_quick && !payload.fcs_ok) {
                demodulator.set_channel(mode, channel);
                demodulator.despread(samples);
                payload = decoded(demodulator, mode, phr);
            }
        }
        payload.lacks_strongest_path = lacks_strongest_path(mode, channel, demodulator.gain());
    }
    if (mode.sp()) {
        const size_t first =
            size_t(first_sts_pulse_chip(mode, int(payload.psdu.size()))) * mode.samples_per_chip();
        const size_t count =
            samples_for_chips(mode, mode.sts().field_chips() - 2 * mode.sts().gap_chips);
        require(first + count <= samples.size(), "the samples end before the STS does");
        payload.sts_samples = samples.subspan(first, count);
    }
    return payload;
}

} // namespace uwb
