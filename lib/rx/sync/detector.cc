#include "rx/sync/detector.h"

#include "phy/require.h"

namespace uwb {
namespace {

constexpr double largest_clock_offset_ppm = 200;
// A corrupt PHR can hold a frame open for 10 ms and 80 MB, so their number has a limit.
constexpr size_t most_open_frames = 4;

const PhyMode& checked(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings)
{
    mode.check_sample_rate(sample_rate_hz);
    require(settings.max_clock_offset_ppm >= 0 &&
                settings.max_clock_offset_ppm <= largest_clock_offset_ppm,
            "the clock offset to search must be 0 to ", largest_clock_offset_ppm, " ppm");
    require(settings.max_clock_offset_ppm * 1e-6 * mode.frequency_hz() <= mode.chip_rate_hz() / 2,
            "at ", mode.frequency_hz() / 1e6, " MHz, clocks ", settings.max_clock_offset_ppm,
            " ppm apart move the carrier by more than half the chip rate: raise the chip rate");
    require(settings.false_alarm_rate_hz >= 1e-9, "the false-alarm rate must be 1e-9 Hz or more");
    if (settings.energy) {
        require(mode.prf() != 64,
                "the non-coherent receiver needs a length-31 code (1 to 8), not code ",
                mode.code());
        require(mode.payload().convolutional,
                "the non-coherent receiver cannot hear the polarity bits of ",
                name_of(mode.data_rate().id), " at ", mode.prf(),
                " MHz PRF: use a lower data rate");
        require(mode.sfd().family == SfdType::ieee,
                "the non-coherent receiver needs the ieee SFD: the others differ from SYNC in "
                "polarity");
    }
    return mode;
}

// The mode with each SFD to look for, named with its length so that the name survives a new rate.
std::vector<PhyMode> variants_of(const PhyMode& mode, const DetectorSettings& detector)
{
    std::vector<PhyMode> variants;
    for (const Sfd& sfd : sfd_rows()) {
        ModeSettings settings = mode.settings();
        const bool is_long = sfd.chosen_at == BitRate::kbps_110;
        // The rate that chooses between Decawave's two short SFDs is known only after them.
        const bool is_expected =
            &sfd == &mode.sfd() || (sfd.family == settings.sfd && !is_long && !mode.is_slow());
        if (!is_expected) {
            if (!detector.any_sfd || (detector.energy && sfd.family != SfdType::ieee) ||
                (is_long && settings.fast_phr))
                continue;
            if (is_long != mode.is_slow())
                settings.data_rate = is_long ? BitRate::kbps_110 : BitRate::kbps_850;
        }
        settings.sfd = sfd.id;
        variants.emplace_back(settings);
    }
    return variants;
}

template <typename Frames>
auto most_urgent(Frames& frames)
{
    return std::min_element(frames.begin(), frames.end(),
                            [](const FrameCapture& a, const FrameCapture& b) {
                                return a.end_of_next_step() < b.end_of_next_step();
                            });
}

} // namespace

bool is_energy_receiver(const std::string& name)
{
    require(name == "coherent" || name == "noncoherent", "receiver '", name,
            "' does not exist: use coherent or noncoherent");
    return name == "noncoherent";
}

Detector::Detector(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings,
                   SamplePool& pool)
    : d_downconverter(checked(mode, sample_rate_hz, settings), sample_rate_hz, settings),
      d_search(mode, settings, d_downconverter),
      d_tracker(variants_of(mode, settings), d_downconverter, d_search),
      d_tools{d_downconverter, MatchedFilter(mode, settings.energy), pool,
              settings.for_own_demodulator}
{
    restart(0, 0);
}

void Detector::restart(int64_t earliest, int64_t search_from)
{
    d_state = State::searching;
    d_look = d_search.first_look_from(search_from);
    d_open.clear();
    d_earliest = d_ready = earliest;
    d_search_end = INT64_MAX;
}

// A SYNC of the expected length can have begun this long before the first window that it fills.
int Detector::lookback_symbols() const { return d_search.stride_symbols() + block_symbols / 2; }

int64_t Detector::history() const
{
    const int locking =
        lookback_symbols() + 2 * d_search.window_symbols() + SyncTracker::alias_check_symbols;
    const int symbols = std::max(locking, d_tracker.memory_symbols()) + block_symbols + 8;
    return d_downconverter.end_of({}, double(symbols) * d_downconverter.symbol_size());
}

std::optional<int64_t> Detector::search_need() const
{
    switch (d_state) {
    case State::improving:
        return d_search.end_of_improvement(d_hit);
    case State::tracking:
        return d_tracker.end_of_next_step();
    default:
        return d_search.start_of(d_look) < d_search_end ? std::optional(d_search.end_of(d_look))
                                                        : std::nullopt;
    }
}

std::optional<int64_t> Detector::next_need() const
{
    const auto search = search_need();
    if (d_open.empty())
        return search;
    return std::min(search.value_or(INT64_MAX), most_urgent(d_open)->end_of_next_step());
}

void Detector::lock(const SampleView& view)
{
    d_state = d_tracker.lock(view, d_hit, d_lookback_limit) ? State::tracking : State::searching;
}

void Detector::track(const SampleView& view)
{
    using Outcome = SyncTracker::Outcome;
    const Outcome outcome = d_tracker.step(view);
    if (outcome == Outcome::tracking) {
        if (const double error_rad = d_may_be_aliased ? d_tracker.alias_error_rad() : 0) {
            d_may_be_aliased = false;
            d_hit.rate_rad += error_rad;
            lock(view);
        }
        return;
    }
    d_missing_sfds += outcome == Outcome::no_sfd;
    if (outcome == Outcome::found && d_open.size() < most_open_frames)
        d_open.emplace_back(d_tracker.preamble(), d_tools);
    d_earliest = std::max(d_earliest, d_tracker.explained_end());
    d_look = std::max(d_look, d_search.first_look_from(d_earliest));
    d_state = State::searching;
}

void Detector::search_step(const SampleView& view)
{
    if (d_state == State::tracking) {
        track(view);
    } else if (d_state == State::improving) {
        const auto lookback = int64_t(lookback_symbols() * d_downconverter.symbol_step());
        d_lookback_limit = std::max(d_earliest, d_hit.first.whole - lookback);
        d_hit = d_search.improve(view, d_hit, d_lookback_limit);
        d_may_be_aliased = d_search.alias_rad() != 0;
        lock(view);
    } else if (const auto hit = d_search.look(view, d_look++)) {
        d_hit = *hit;
        d_state = State::improving;
    }
}

void Detector::step(const SampleView& view, bool last, const Sink& sink)
{
    if (last)
        d_search_end = std::min(d_search_end, view.end - int64_t(d_downconverter.symbol_step()));
    const auto need = next_need();
    if (!need)
        return;
    d_ready = std::max(d_ready, std::min(*need, view.end));
    if (need == search_need())
        return search_step(view);
    const auto open = most_urgent(d_open);
    if (open->step(view, last)) {
        DetectedFrame frame = std::move(open->frame());
        d_open.erase(open);
        frame.ready = d_ready;
        sink(frame);
    }
}

} // namespace uwb
