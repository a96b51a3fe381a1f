#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <tuple>

namespace uwb {

// A read-only table, built once for each set of arguments and shared between threads.
template <typename T, typename... Arguments>
std::shared_ptr<const T> shared_cached(Arguments... arguments)
{
    constexpr size_t most_entries = 64;
    static std::mutex mutex;
    static std::map<std::tuple<Arguments...>, std::shared_ptr<const T>> cache;
    const std::lock_guard lock(mutex);
    const auto found = cache.find({arguments...});
    if (found != cache.end())
        return found->second;
    if (cache.size() == most_entries)
        cache.clear();
    return cache[{arguments...}] = std::make_shared<const T>(arguments...);
}

} // namespace uwb
