#include "radio/window_plan.h"

#include <algorithm>

namespace uwb::radio {
namespace {

constexpr size_t most_wanted_windows = 4096;
// As sc16, half of the socket buffer that UHD asks for. So the host may read it at leisure.
constexpr double search_samples = 1 << 22;
constexpr double longest_search_s = 0.25;
// If no node has spoken by then, the radio is only listened to.
constexpr double wait_for_node_s = 0.1;

} // namespace

WindowPlan::WindowPlan(double rate_hz)
    : d_search_s(std::min(search_samples / rate_hz, longest_search_s))
{
}

bool WindowPlan::want(const Window& window)
{
    const std::lock_guard lock(d_mutex);
    if (d_wanted.size() >= most_wanted_windows)
        return false;
    insert(window);
    return true;
}

void WindowPlan::insert(const Window& window)
{
    const auto is_earlier = [](const Window& a, const Window& b) { return a.start < b.start; };
    d_wanted.insert(std::upper_bound(d_wanted.begin(), d_wanted.end(), window, is_earlier), window);
}

void WindowPlan::wake_at(std::optional<Instant> timer, bool searches)
{
    const std::lock_guard lock(d_mutex);
    d_timer = timer;
    d_searches = searches;
}

bool WindowPlan::take_timer(Instant time)
{
    const std::lock_guard lock(d_mutex);
    // The node rounds a mark's time to its own ticks.
    const bool has_come = d_timer && time - *d_timer > 1e-9;
    if (has_come)
        d_timer.reset();
    return has_come;
}

std::optional<Instant> WindowPlan::timer() const
{
    const std::lock_guard lock(d_mutex);
    return d_timer;
}

WindowPlan::Opened WindowPlan::open(Instant now, const Leads& leads, size_t room, bool may_search)
{
    const std::lock_guard lock(d_mutex);
    d_first_call = d_first_call.value_or(now);
    const bool searches = d_searches.value_or(now - *d_first_call > wait_for_node_s);
    if (searches && may_search) {
        // At random, so that the windows do not keep step with a period and miss every frame.
        const double delay_s = leads.notice_s * std::uniform_real_distribution(1.0, 3.0)(d_random);
        insert({now + delay_s, now + (delay_s + d_search_s), false});
    }

    Opened opened;
    for (; !d_wanted.empty(); d_wanted.pop_front()) {
        const Window& wanted = d_wanted.front();
        // One that the radio has not been given yet can still grow.
        if (!opened.windows.empty() && wanted.start - d_latest->end <= leads.pause_s) {
            d_latest->end = std::max(d_latest->end, wanted.end);
            d_latest->is_due |= wanted.is_due;
            opened.windows.back() = *d_latest;
            if (wanted.is_due && wanted.start < d_joined_since)
                opened.missed.push_back({wanted.start, d_joined_since, true});
            continue;
        }
        const double usual_s = wanted.is_due ? leads.due_s : leads.guess_s;
        const double lead_s = searches ? leads.guess_s : std::max(usual_s, wanted.lead_s);
        if (opened.windows.size() >= room || wanted.start - now > lead_s)
            break;

        Instant needed = wanted.start, start = std::max(needed, now + leads.notice_s);
        bool joins = false;
        if (d_latest) {
            const Instant free = d_latest->end + leads.pause_s;
            if (!(needed < d_joined_since))
                needed = std::max(needed, free);
            joins = !(free < start);
            start = std::max(start, free);
        }
        if (wanted.is_due && needed < wanted.end && start - needed > 1e-9)
            opened.missed.push_back({needed, start, true});
        if (!(start < wanted.end))
            continue;
        if (!joins)
            d_joined_since = start;
        opened.windows.push_back(*(d_latest = Window{start, wanted.end, wanted.is_due}));
    }
    return opened;
}

} // namespace uwb::radio
