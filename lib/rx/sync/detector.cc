#include "rx/sync/detector.h"

#include "phy/require.h"

namespace uwb {
namespace {

constexpr double largest_clock_offset_ppm = 200;
// A corrupt PHR can hold a frame open for 10 ms and 80 MB, so their number has a limit.
constexpr size_t most_open_frames = 4;
// A hit's window begins at most this many symbols before a strong SYNC does.
constexpr int onset_symbols = 6;
constexpr float louder = 1.3f, stronger = 1.5f;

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
        require(mode.prf() < 64,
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
        if (mode.is_hprf() && !sfd.suits_hprf)
            continue;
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
                   SamplePool& pool, ScreenShare share)
    : d_downconverter(checked(mode, sample_rate_hz, settings), sample_rate_hz, settings),
      d_search(mode, d_downconverter,
               share.screen ? share : share_screens({mode}, sample_rate_hz, settings).front()),
      d_tracker(variants_of(mode, settings), d_downconverter, d_search),
      d_tools{d_downconverter, MatchedFilter(mode, settings.energy), pool,
              settings.for_own_demodulator, settings.any_sp}
{
    restart(0, 0);
}

void Detector::check(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings)
{
    checked(mode, sample_rate_hz, settings);
}

void Detector::restart(int64_t earliest, int64_t search_from)
{
    d_search.forget();
    d_state = State::searching;
    d_look = d_search.first_look_from(search_from);
    d_open.clear();
    d_weaker_end.reset();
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
    const int64_t end = d_tracker.explained_end();
    const auto weaker_end = std::exchange(d_weaker_end, std::nullopt);
    // A step up in gain also makes a frame stronger than itself.
    const bool is_repeat =
        weaker_end && double(std::abs(end - *weaker_end)) < 1.5 * d_downconverter.symbol_step();
    d_missing_sfds += outcome == Outcome::no_sfd && !weaker_end;
    if (outcome == Outcome::found && !is_repeat && d_open.size() < most_open_frames)
        d_open.emplace_back(d_tracker.preamble(), view, d_tools);
    d_earliest = std::max(d_earliest, end);
    d_look = std::max(d_look, d_search.first_look_from(d_earliest));
    d_state = State::searching;
    if (outcome == Outcome::lost || weaker_end)
        return;
    const size_t sfd_symbols =
        outcome == Outcome::found ? d_tracker.preamble().mode->sfd_sequence().size() : 0;
    if (turn_to_stronger(view, end - int64_t(double(sfd_symbols) * d_downconverter.symbol_step())))
        d_weaker_end = outcome == Outcome::found ? end : INT64_MIN / 2;
}

// Of one symbol's samples.
float Detector::power_at(const SampleView& view, Position first)
{
    d_symbol.resize(d_downconverter.symbol_size());
    d_downconverter.read_symbols(view, {first, d_downconverter.step()}, d_hit.tones,
                                 d_symbol.data(), 1);
    return kernels().dot(d_symbol.data(), d_symbol.data(), int(d_symbol.size())).real();
}

bool Detector::turn_to_stronger(const SampleView& view, int64_t sync_end)
{
    const auto before_end = [&](int symbols) {
        return Position{sync_end - int64_t(symbols * d_downconverter.symbol_step()), 0};
    };
    const Position first = before_end(block_symbols);
    if (first.whole < d_hit.first.whole ||
        !(power_at(view, before_end(2)) > louder * d_power_at_hit))
        return false;
    const auto hit = d_search.window(view, first, 1, d_hit.tones);
    if (!hit || !(hit->power > stronger * d_hit.power * block_symbols / float(d_hit.symbols)))
        return false;
    d_hit = *hit;
    d_lookback_limit = std::max(d_lookback_limit, before_end(block_symbols * 3 / 2).whole);
    d_may_be_aliased = false;
    lock(view);
    return d_state == State::tracking;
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
        d_power_at_hit =
            power_at(view, d_hit.first + std::round(onset_symbols * d_downconverter.symbol_step()));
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
