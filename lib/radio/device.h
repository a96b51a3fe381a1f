// The streams of a radio that is already open and tuned.
#pragma once

#include "dsp/instant.h"
#include "dsp/resampler.h"

#include <functional>
#include <optional>
#include <string>

namespace uwb::radio {

enum class Fault { overflow, late_burst, underflow };

struct Reading {
    enum Outcome {
        fine, // with no samples, a timeout
        overflow,
        late, // a window was requested after its start
        error
    };
    size_t count = 0;
    std::optional<Instant> time = {}; // of the first sample
    Outcome after = fine;             // the samples
};

// What a driver says of a burst that it did not send as it should.
struct Report {
    Fault fault;
    std::optional<Instant> time;
    std::string cause;
};

// One thread receives, and another sends. A call throws where the driver does.
class Device {
public:
    Device(double rate_hz, SampleFormat format) : sample_rate_hz(rate_hz), format(format) {}
    Device(const Device&) = delete;
    Device& operator=(const Device&) = delete;
    virtual ~Device() = default;

    const double sample_rate_hz;
    const SampleFormat format; // of the received samples

    virtual void open() {}
    virtual void close() noexcept {}
    virtual std::optional<Instant> now() { return {}; }

    // Receives from now on, without a pause.
    virtual void stream() {}
    virtual bool queues_windows() const { return false; }
    // Receives that many samples then, after the windows so far. False if the driver refuses.
    virtual bool request(Instant, size_t) { return false; }
    virtual Reading read(void* out, size_t most, double timeout_s) = 0;

    virtual bool transmits() const { return false; }
    virtual size_t send_packet_samples() const { return 0; }
    // Returns how many samples it took. The burst ends with the last of those that are offered.
    virtual size_t write(const Sample*, size_t, bool /*is_first*/, std::optional<Instant>, double)
    {
        return 0;
    }
    virtual std::optional<Report> next_report() { return {}; }
    // Known after the first `next_report`.
    virtual bool gives_reports() const { return false; }
};

// Thrown by `write`, where the driver refuses a burst but is not lost.
struct RefusedBurst {
    Report report;
};

// Addresses, as SoapySDR's Python module has them.
struct SoapyHandles {
    std::string library; // a file that is loaded already, and that links the driver's library
    uintptr_t device;
    struct Streams {
        uintptr_t receive, send; // the latter is 0 if it does not transmit
        size_t receive_packet_samples, send_packet_samples;
    };
    bool offers_sc16;
    std::function<Streams(bool as_sc16)> set_up;
    std::function<void()> tear_down;
};

// Without a `format`, it takes sc16 if that is the driver's own, whose scale it then knows.
std::shared_ptr<Device> make_soapy_device(SoapyHandles handles, double true_hz, double asked_hz,
                                          std::optional<SampleFormat> format, bool transmits);

// Shares the USRP that gr-uhd has opened with the same `args`. Without a `format`, it takes sc16
// if it can.
std::shared_ptr<Device> make_uhd_device(const std::string& library, const std::string& args,
                                        const std::string& stream_args, double rate_hz,
                                        std::optional<SampleFormat> format, bool transmits);

// Repeats sc16 samples in dated packets, as fast as they are read. It stands in for a driver.
std::shared_ptr<Device> make_memory_device(std::vector<int16_t> values, size_t packet_samples,
                                           double rate_hz);

} // namespace uwb::radio
