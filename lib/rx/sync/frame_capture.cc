#include "rx/sync/frame_capture.h"

#include "phy/layout.h"
#include "phy/phr.h"
#include "phy/scrambler.h"
#include "rx/confirm/lobes.h"
#include "rx/sync/overload.h"
#include "rx/toa/first_path.h"

#include <climits>

namespace uwb {
namespace {

constexpr int piece_samples = 8192, least_piece_samples = 2048;

DetectedFrame describe(const Preamble& preamble, const Downconverter& downconverter)
{
    const TimingTracker::Rates& rates = preamble.rates;
    const double speed = downconverter.symbol_step() / rates.step;
    const double hz_per_rad = speed / (2 * M_PI * preamble.mode->symbol_s());
    return {"ok",
            *preamble.mode,
            downconverter.energy(),
            *preamble.sync,
            preamble.folded_symbols,
            {},
            preamble.grid.first,
            preamble.grid.step,
            {},
            rates.turn_rad * hz_per_rad,
            rates.turn_sigma_rad * hz_per_rad,
            1e6 * (speed - 1),
            1e6 * rates.step_sigma / rates.step};
}

} // namespace

FrameCapture::FrameCapture(const Preamble& preamble, const SampleView& view, Tools& tools)
    : d_tools(&tools), d_frame(describe(preamble, tools.downconverter)), d_grid(preamble.grid),
      d_tones(preamble.tones), d_watch(preamble.watch), d_heard_symbols(preamble.heard_symbols)
{
    const PhyMode& mode = d_frame.mode;
    d_frame.doubts = preamble.doubts;
    check_level(view, -int((mode.sfd_sequence().size() + 3) * d_frame.sync.size()));
    if (LayoutFinder::is_needed(mode, tools.any_sp))
        d_finder.emplace(mode, tools.any_sp);
    else if (!mode.has_payload()) {
        adopt({mode, {}});
        return;
    }
    const Cir& response = tools.filter.filter(d_frame.sync.data());
    const ChannelState channel{response.taps, response.noise_power(), d_frame.sync_symbols,
                               d_frame.cfo_sigma_hz, d_frame.energy};
    d_demodulator.set_channel(mode, channel);
    if (d_finder) {
        gather(d_finder->end_chip());
        return;
    }
    // A frame without a first path, or with one to confirm, travels on with its samples.
    d_frame.is_despread = tools.for_own_demodulator && !mode.sp() &&
                          response.peak.power > sure_path_over_noise * response.noise_power() &&
                          !needs_confirming(mode, channel);
    const int phr_symbols = mode.payload().phr_symbols;
    expect(phr_start_chip(mode) + payload_chips(mode, phr_symbols), phr_symbols);
}

// In two symbols' worth of samples, from this one on.
void FrameCapture::check_level(const SampleView& view, int first)
{
    const int end = std::min(first + 2 * int(d_frame.sync.size()), d_filled);
    const Saturation saturation =
        find_saturation(view, d_grid.skip(first).first.whole, d_grid.skip(end).first.whole);
    if (saturation.share == 0 || d_frame.doubts.mentions("overload"))
        return;
    const Cir& response = d_tools->filter.filter(d_frame.sync.data());
    note_overload(d_frame.mode,
                  {response.taps, response.noise_power(), d_frame.sync_symbols, 0, d_frame.energy},
                  saturation, first < 0, d_frame.doubts);
}

// The frame is known to last this many chips, and to have this many symbols of PHR and data.
void FrameCapture::expect(int chips, int symbols)
{
    const PhyMode& mode = d_frame.mode;
    d_chips = chips;
    d_size = int(samples_for_chips(mode, chips));
    d_demodulator.expect(mode, symbols);
    if (d_frame.is_despread) {
        d_wanted = d_demodulator.wanted_samples();
        // The longest piece, behind the longest burst that the piece before it has cut.
        if (!d_filled)
            d_frame.body = d_tools->pool.take(
                2 * piece_samples + samples_for_chips(mode, longest_burst_chips) + row_samples);
        return;
    }
    d_wanted.assign(1, {0, d_size});
    d_filled = std::min(d_filled, d_size);
    // The next frame is often as long as the last, and its header's samples then need no copy.
    if (d_knows_length)
        d_tools->latest_size = d_size;
    resize_body(std::max(d_size, d_tools->latest_size));
}

// For the finder, which asks for a little more at each of many steps.
void FrameCapture::gather(int chips)
{
    const int needed = int(samples_for_chips(d_frame.mode, chips));
    if (needed > d_size)
        d_size = std::max(needed, d_size + least_piece_samples);
    d_wanted.assign(1, {0, d_size});
    if (size_t(d_size) > d_frame.body.samples.size()) {
        int size = piece_samples;
        while (size < d_size)
            size *= 2;
        resize_body(size);
    }
}

void FrameCapture::resize_body(int size)
{
    if (d_frame.body.samples.size() == size_t(size))
        return;
    const SampleBuffer resized = d_tools->pool.take(size);
    std::copy_n(d_frame.body.samples.data(), d_filled, resized.samples.data());
    d_frame.body = resized;
}

// A last piece is never tiny, since a tone cannot be told from the signal in a few samples.
int FrameCapture::next_piece() const
{
    const int left = d_size - d_filled;
    return left < 2 * piece_samples ? left : piece_samples;
}

void FrameCapture::read_piece(const SampleView& view)
{
    const int count = next_piece();
    const Grid grid = d_grid.skip(d_filled);
    Sample* body = d_frame.body.samples.data();
    Sample* out = body + (d_filled - d_body_first);
    if (count && d_tools->downconverter.cut(view, grid, d_tones, out, count, d_watch))
        d_frame.doubts.warn(
            "interference, such as Wi-Fi, was cut out of what follows the preamble");
    else if (count)
        d_tools->downconverter.read(view, grid, d_tones, out, count, d_wanted, d_filled);
    d_filled += count;
    // Bursts of data stand higher than the single pulses of SYNC.
    if (d_filled == count && count)
        check_level(view, 0);
    if (!d_frame.is_despread)
        return;
    const int needed =
        d_demodulator.despread({body, size_t(d_filled - d_body_first)}, d_body_first);
    const int kept_from = std::min(needed, d_filled) & -row_samples;
    if (kept_from > d_body_first) {
        std::copy(body + (kept_from - d_body_first), out + count, body);
        d_body_first = kept_from;
    }
}

int64_t FrameCapture::end_of_next_step() const
{
    return d_tools->downconverter.end_of(d_grid.skip(double(d_filled)).first, double(next_piece()));
}

// A recording may stop in the silence that ends a frame, and its tail symbols say nothing.
bool FrameCapture::has_run_out(const SampleView& view) const
{
    const PhyMode& mode = d_frame.mode;
    const int spare_chips =
        mode.packet().sts_last
            ? mode.sts().gap_chips
            : 2 * (d_knows_length ? mode.data_rate() : mode.phr_rate()).symbol_chips();
    const int taps = strongest_path_tap(int(d_frame.sync.size())) +
                     (d_chips - spare_chips - 8) * mode.samples_per_chip();
    return d_grid.skip(taps).first.whole > view.end;
}

bool FrameCapture::step(const SampleView& view, bool last)
{
    // Only once the samples run out, so that the moment does not depend on when the end is known.
    // The finder reads on into the silence, since it does not know where the frame ends.
    const bool is_past_end = last && end_of_next_step() > view.end;
    if (is_past_end && !d_finder && has_run_out(view)) {
        d_frame.status = "truncated";
        return true;
    }

    read_piece(view);
    if (d_filled < d_size)
        return false;
    if (d_knows_length) {
        if (const auto bursts = d_demodulator.bursts(); d_frame.is_despread) {
            d_frame.body = d_tools->pool.take(bursts.size());
            std::copy(bursts.begin(), bursts.end(), d_frame.body.samples.begin());
        }
        return true;
    }
    std::optional<Header> header;
    if (d_finder) {
        if (!find_layout())
            return false;
        header = std::exchange(d_finder, std::nullopt)->found();
        if (!header && is_past_end) {
            d_frame.status = "truncated";
            return true;
        }
    } else {
        header = read_header();
    }
    if (header)
        adopt(*header);
    else
        d_frame.status = "bad_phr";
    return !d_frame.ok();
}

std::optional<Header> FrameCapture::read_header()
{
    const PhyMode& mode = d_frame.mode;
    const auto bits_by = [&](Rake& rake) {
        if (!d_frame.is_despread)
            rake.despread(d_frame.body.samples);
        return rake.header(mode);
    };
    // The strongest paths will do if SECDED finds nothing to correct.
    if (Rake quick = d_demodulator;
        !d_frame.is_despread && quick.keep_strongest(mode.phr_rate().chips_per_burst)) {
        const Bits bits = bits_by(quick);
        if (auto header = checked_header(mode, bits); header && header->bits == bits)
            return header;
    }
    return checked_header(mode, bits_by(d_demodulator));
}

// True once the finder has finished.
bool FrameCapture::find_layout()
{
    while (d_filled == d_size) {
        if (d_finder->step(d_demodulator, d_frame.body.samples.subspan(0, d_filled),
                           d_frame.doubts))
            return true;
        gather(d_finder->end_chip());
    }
    return false;
}

void FrameCapture::adopt(const Header& header)
{
    const Phr phr = header.bits.empty() ? Phr{} : Phr::from_bits(header.mode, header.bits);
    // Any length is possible, unless the PHR names one.
    const int field = phr.preamble_field;
    const bool is_open = header.bits.empty() || header.mode.is_hprf() ||
                         field + 1 == int(phr_preamble_lengths.size());
    name_what_was_heard(header.mode, phr_preamble_lengths[field],
                        is_open ? INT_MAX : phr_preamble_lengths[field + 1] - 1);
    d_frame.phr = header.bits;
    d_knows_length = true;
    expect(tail_chips(d_frame.mode, phr.psdu_octets),
           payload_symbols(d_frame.mode, phr.psdu_octets));
}

void FrameCapture::name_what_was_heard(const PhyMode& mode, int shortest, int longest)
{
    ModeSettings settings = mode.settings();
    double least_error = INFINITY;
    for (const int length : mode.preamble_lengths()) {
        const double error = std::abs(std::log(double(length) / d_heard_symbols));
        if (length >= shortest && length <= longest && error < least_error) {
            least_error = error;
            settings.preamble = length;
        }
    }
    d_frame.mode = PhyMode(settings);
    // "ieee" and "decawave" without a length, wherever the rate implies it.
    settings.sfd = d_frame.mode.sfd().family;
    if (const PhyMode plain(settings); &plain.sfd() == &d_frame.mode.sfd())
        d_frame.mode = plain;
}

} // namespace uwb
