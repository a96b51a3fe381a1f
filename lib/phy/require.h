#pragma once

#include <sstream>
#include <stdexcept>

namespace uwb {

// Throws std::invalid_argument, which Python sees as ValueError, with the parts as its message.
template <typename... Parts>
[[noreturn]] void refuse(const Parts&... parts)
{
    std::ostringstream message;
    (message << ... << parts);
    throw std::invalid_argument(message.str());
}

// State conditions positively, so that a NaN fails them.
template <typename... Parts>
void require(bool condition, const Parts&... parts)
{
    if (!condition)
        refuse(parts...);
}

} // namespace uwb
