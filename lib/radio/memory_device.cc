#include "radio/device.h"

#include <algorithm>

namespace uwb::radio {
namespace {

class MemoryDevice : public Device {
public:
    MemoryDevice(std::vector<int16_t> values, size_t packet_samples, double rate_hz)
        : Device(rate_hz, SampleFormat::sc16), d_values(std::move(values)),
          d_packet_samples(packet_samples)
    {
        require(d_values.size() >= 2 && packet_samples > 0, "there are no samples to repeat");
    }

    Reading read(void* out, size_t most, double) override
    {
        const size_t length = d_values.size() / 2, first = size_t(d_given) % length;
        const size_t count = std::min({most, d_packet_samples, length - first});
        std::copy_n(&d_values[2 * first], 2 * count, static_cast<int16_t*>(out));
        return {count, time_of({std::exchange(d_given, d_given + int64_t(count)), 0}, {1, 0},
                               sample_rate_hz)};
    }

private:
    const std::vector<int16_t> d_values;
    const size_t d_packet_samples;
    int64_t d_given = 0;
};

} // namespace

std::shared_ptr<Device> make_memory_device(std::vector<int16_t> values, size_t packet_samples,
                                           double rate_hz)
{
    return std::make_shared<MemoryDevice>(std::move(values), packet_samples, rate_hz);
}

} // namespace uwb::radio
