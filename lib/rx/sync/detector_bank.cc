#include "rx/sync/detector_bank.h"

#include "phy/require.h"

namespace uwb {
namespace {

// Enough for the codes of private ranging, or for every preamble length.
constexpr size_t most_spare_detectors = 12;
// Enough for any mode with 64 symbols. The longer symbols of the DPS codes take a little more.
constexpr double least_history_symbols = 160, history_margin = 1.05;

} // namespace

DetectorBank::DetectorBank(const PhyMode& mode, double sample_rate_hz,
                           const DetectorSettings& settings, SamplePool::Make make_buffer)
    : d_mode(mode), d_sample_rate_hz(sample_rate_hz), d_settings(settings),
      d_pool(std::move(make_buffer))
{
    d_active.splice(d_active.end(), d_spare, spare_for(mode));
    d_history = int64_t(std::max(history_margin * double(d_active.back().detector->history()),
                                 least_history_symbols * mode.symbol_s() * sample_rate_hz));
}

std::list<DetectorBank::Entry>::iterator DetectorBank::spare_for(const PhyMode& mode)
{
    const std::string text = mode.text();
    const auto found = std::find_if(d_spare.begin(), d_spare.end(),
                                    [&text](const Entry& entry) { return entry.mode == text; });
    if (found != d_spare.end())
        return found;
    if (d_spare.size() >= most_spare_detectors)
        d_spare.pop_back();
    ModeSettings settings = mode.settings();
    const std::vector<int>& lengths = mode.preamble_lengths();
    for (auto length = lengths.rbegin(); length != lengths.rend(); ++length) {
        settings.preamble = *length;
        if (*length > mode.preamble())
            continue;
        auto detector =
            std::make_unique<Detector>(PhyMode(settings), d_sample_rate_hz, d_settings, d_pool);
        if (detector->history() <= d_history)
            return d_spare.insert(d_spare.begin(), {text, std::move(detector)});
    }
    refuse("this mode's symbols are too long for a detector that was made for another");
}

void DetectorBank::prepare(const PhyMode& mode)
{
    if (mode.text() != d_active.back().mode)
        spare_for(mode);
}

void DetectorBank::switch_to(const PhyMode& mode, int64_t sample)
{
    if (mode.text() == d_active.back().mode)
        return;
    d_active.back().detector->stop_searching_at(sample);
    d_active.splice(d_active.end(), d_spare, spare_for(mode));
    d_active.back().detector->restart(sample, sample);
    d_mode = mode;
}

void DetectorBank::switch_to(const PhyMode& mode, const DetectorSettings& settings, int64_t sample)
{
    const DetectorSettings settings_before = std::exchange(d_settings, settings);
    std::list<Entry> spare_before = std::exchange(d_spare, {});
    try {
        spare_for(mode);
    } catch (const std::exception&) {
        d_settings = settings_before;
        d_spare = std::move(spare_before);
        throw;
    }
    for (Entry& entry : d_active)
        entry.mode.clear();
    switch_to(mode, sample);
    d_last_origin = d_last_origin.value_or(INT64_MIN / 2);
}

void DetectorBank::close(const SampleView& view, const Detector::Sink& sink)
{
    run(view, true, sink);
    d_active.back().detector->restart(view.end, view.end);
}

void DetectorBank::run(const SampleView& view, bool last, const Detector::Sink& sink)
{
    const Detector::Sink in_order = [&](DetectedFrame& frame) {
        // The old detector and the new both hear a frame whose SYNC spans the change.
        if (d_last_origin && frame.ok() &&
            double(
                std::abs(frame.origin.whole - std::exchange(*d_last_origin, frame.origin.whole))) <
                d_mode.symbol_s() * d_sample_rate_hz)
            return;
        frame.ready = d_ready = std::max(d_ready, frame.ready);
        sink(frame);
    };
    const auto need = [](const Entry& entry) {
        return entry.detector->next_need().value_or(INT64_MAX);
    };
    for (;;) {
        const auto next =
            std::min_element(d_active.begin(), d_active.end(),
                             [&](const Entry& a, const Entry& b) { return need(a) < need(b); });
        if (need(*next) > (last ? INT64_MAX - 1 : view.end))
            break;
        next->detector->step(view, last, in_order);
    }
    while (d_active.size() > 1 && !d_active.front().detector->next_need())
        d_spare.splice(d_spare.begin(), d_active, d_active.begin());
}

} // namespace uwb
