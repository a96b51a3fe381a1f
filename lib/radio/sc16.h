#pragma once

#include "radio/device.h"

#include <volk/volk.h>

namespace uwb::radio {

// Gives sc16 from a driver that has only floats. `read` takes where they go.
template <typename Read>
Reading read_as_sc16(void* out, size_t most, std::vector<Sample>& floats, const Read& read)
{
    floats.resize(std::max(floats.size(), most));
    const Reading reading = read(floats.data());
    volk_32f_s32f_convert_16i(static_cast<int16_t*>(out), reinterpret_cast<float*>(floats.data()),
                              32768, unsigned(2 * reading.count));
    return reading;
}

} // namespace uwb::radio
