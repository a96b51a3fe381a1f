#include "radio/device.h"
#include "radio/driver_library.h"
#include "radio/driver_time.h"
#include "radio/sc16.h"

#include <algorithm>
#include <cstring>

namespace uwb::radio {
namespace soapy {

// From SoapySDR's Constants.h and Errors.h.
constexpr int receiving = 1;
constexpr int end_burst = 1 << 1, has_time = 1 << 2, end_abrupt = 1 << 3;
constexpr int timeout = -1, overflow = -4, not_supported = -5, time_error = -6;

// Up to this rate a radio is on USB, and streams whatever it is asked for. Its driver only discards
// what lies outside a window, and a LimeSDR's remembers just the latest.
constexpr double fastest_usb_hz = 65e6;

struct Calls {
    DriverLibrary in;
    int (*last_status)() = in["SoapySDRDevice_lastStatus"];
    const char* (*last_error)() = in["SoapySDRDevice_lastError"];
    const char* (*name_of_error)(int) = in["SoapySDR_errToStr"];
    bool (*has_clock)(void*, const char*) = in["SoapySDRDevice_hasHardwareTime"];
    long long (*clock_ns)(void*, const char*) = in["SoapySDRDevice_getHardwareTime"];
    char* (*native_format)(void*, int, size_t,
                           double*) = in["SoapySDRDevice_getNativeStreamFormat"];
    int (*activate)(void*, void*, int, long long, size_t) = in["SoapySDRDevice_activateStream"];
    int (*read)(void*, void*, void* const*, size_t, int*, long long*,
                long) = in["SoapySDRDevice_readStream"];
    int (*write)(void*, void*, const void* const*, size_t, int*, long long,
                 long) = in["SoapySDRDevice_writeStream"];
    int (*read_status)(void*, void*, size_t*, int*, long long*,
                       long) = in["SoapySDRDevice_readStreamStatus"];
};

// What brings the driver's integers to sixteen bits, or 0 if it has none of its own.
int scale_of(const SoapyHandles& handles)
{
    double full_scale = 0;
    const std::unique_ptr<char, void (*)(void*)> native(
        Calls{DriverLibrary(handles.library)}.native_format(reinterpret_cast<void*>(handles.device),
                                                            receiving, 0, &full_scale),
        std::free);
    const bool is_sc16 = handles.offers_sc16 && native && !std::strcmp(native.get(), "CS16");
    return is_sc16 && full_scale >= 1 ? int(32768 / full_scale) : 0;
}

class Streams : public Device {
public:
    Streams(SoapyHandles handles, double true_hz, double asked_hz, SampleFormat format, int scale,
            bool transmits)
        : Device(DriverTime::stream_rate_hz(true_hz, asked_hz), format),
          d_handles(std::move(handles)), d_call{DriverLibrary(d_handles.library)},
          d_device(reinterpret_cast<void*>(d_handles.device)), d_time(true_hz, asked_hz),
          d_scale(scale), d_transmits(transmits),
          d_has_clock(checked(d_call.has_clock(d_device, "")))
    {
    }

    // A LimeSDR needs both streams set up before either starts.
    void open() override
    {
        d_streams = d_handles.set_up(d_scale > 0);
        d_unchecked.reading = d_checked.reading = {};
        if (d_transmits)
            activate(d_streams.send);
    }

    void close() noexcept override { d_handles.tear_down(); }

    std::optional<Instant> now() override
    {
        if (!d_has_clock)
            return {};
        return d_time.from_ns(checked(d_call.clock_ns(d_device, "")));
    }

    void stream() override { activate(d_streams.receive); }
    bool queues_windows() const override { return d_has_clock && !is_on_usb(); }

    bool request(Instant start, size_t count) override
    {
        return !checked(d_call.activate(d_device, reinterpret_cast<void*>(d_streams.receive),
                                        has_time | end_burst, d_time.to_ns(start), count));
    }

    Reading read(void* out, size_t most, double timeout_s) override
    {
        if (!d_joins_packets) {
            const Reading reading = read_converted(out, most, timeout_s);
            if (!is_on_usb() || !reading.time || reading.count <= d_streams.receive_packet_samples)
                return reading;
            d_joins_packets = true;
            const auto* bytes = static_cast<const char*>(out);
            d_unchecked = {{bytes, bytes + reading.count * sample_bytes(format)}, reading};
        }
        return read_checked(out, most, timeout_s);
    }

    bool transmits() const override { return d_transmits; }
    size_t send_packet_samples() const override { return d_streams.send_packet_samples; }

    size_t write(const Sample* samples, size_t count, bool, std::optional<Instant> time,
                 double timeout_s) override
    {
        const void* buffer = samples;
        int flags = end_burst | (time ? has_time : 0);
        const int result =
            checked(d_call.write(d_device, reinterpret_cast<void*>(d_streams.send), &buffer, count,
                                 &flags, time ? d_time.to_ns(*time) : 0, long(timeout_s * 1e6)));
        if (result < 0 && result != timeout)
            throw RefusedBurst{report_of(result, {})};
        return size_t(std::max(result, 0));
    }

    std::optional<Report> next_report() override
    {
        constexpr int most_acknowledgements = 64;
        for (int i = 0; d_gives_reports && i < most_acknowledgements; ++i) {
            size_t channels = 0;
            int flags = 0;
            long long ns = 0;
            const int code = checked(d_call.read_status(
                d_device, reinterpret_cast<void*>(d_streams.send), &channels, &flags, &ns, 0));
            d_gives_reports = code != not_supported;
            if (code == timeout || code == not_supported)
                break;
            if (code < 0)
                return report_of(code, flags & has_time && ns > 0
                                           ? std::optional(d_time.from_ns(ns))
                                           : std::nullopt);
        }
        return {};
    }

    bool gives_reports() const override { return d_gives_reports; }

private:
    struct Held {
        std::vector<char> bytes;
        Reading reading;
        size_t given = 0;
    };

    bool is_on_usb() const { return sample_rate_hz <= fastest_usb_hz; }

    template <typename Result>
    Result checked(Result result) const
    {
        if (d_call.last_status())
            throw std::runtime_error(d_call.last_error());
        return result;
    }

    void activate(uintptr_t stream)
    {
        if (const int code =
                checked(d_call.activate(d_device, reinterpret_cast<void*>(stream), 0, 0, 0)))
            throw std::runtime_error(d_call.name_of_error(code));
    }

    Report report_of(int code, std::optional<Instant> time) const
    {
        return {code == time_error ? Fault::late_burst : Fault::underflow, time,
                d_call.name_of_error(code)};
    }

    Reading read_once(void* out, size_t most, double timeout_s)
    {
        int flags = 0;
        long long ns = 0;
        const int result = checked(d_call.read(d_device, reinterpret_cast<void*>(d_streams.receive),
                                               &out, most, &flags, &ns, long(timeout_s * 1e6)));
        if (result <= 0)
            return {0,
                    {},
                    result == 0 || result == timeout ? Reading::fine
                    : result == overflow             ? Reading::overflow
                    : result == time_error           ? Reading::late
                                                     : Reading::error};
        return {size_t(result),
                flags & has_time && ns >= 0 ? std::optional(d_time.follow(ns)) : std::nullopt,
                flags & end_abrupt ? Reading::overflow : Reading::fine};
    }

    Reading read_converted(void* out, size_t most, double timeout_s)
    {
        const auto read = [&](void* to) { return read_once(to, most, timeout_s); };
        if (format == SampleFormat::sc16 && !d_scale)
            return read_as_sc16(out, most, d_floats, read);
        const Reading reading = read(out);
        // A bladeRF's and a Pluto's twelve bits are the low ones.
        if (auto* values = static_cast<int16_t*>(out); d_scale > 1)
            for (size_t i = 0; i < 2 * reading.count; ++i)
                values[i] = int16_t(std::clamp(values[i] * d_scale, -32768, 32767));
        return reading;
    }

    // A LimeSDR fills a whole request, across gaps, and gives only its first sample's time. So the
    // samples of a read wait until the next one's time shows that none are missing.
    Reading read_checked(void* out, size_t most, double timeout_s)
    {
        const size_t size = sample_bytes(format);
        while (d_checked.given >= d_checked.reading.count) {
            Held& next = d_checked;
            next.bytes.resize(std::max(next.bytes.size(), most * size));
            const Reading reading = read_converted(next.bytes.data(), most, timeout_s);
            if (!reading.count)
                return reading;
            next.reading = reading;
            next.given = 0;
            std::swap(d_checked, d_unchecked);
            if (const Reading& held = d_checked.reading;
                held.time && reading.time &&
                samples_between(*held.time, *reading.time, sample_rate_hz) != int64_t(held.count))
                d_checked.reading = {};
        }
        Reading part = d_checked.reading;
        part.count = std::min(most, part.count - d_checked.given);
        if (part.time)
            part.time = *part.time + double(d_checked.given) / sample_rate_hz;
        std::memcpy(out, &d_checked.bytes[d_checked.given * size], part.count * size);
        d_checked.given += part.count;
        if (d_checked.given < d_checked.reading.count)
            part.after = Reading::fine;
        return part;
    }

    const SoapyHandles d_handles;
    const Calls d_call;
    void* const d_device;
    DriverTime d_time;
    const int d_scale; // 0 if the driver gives floats
    const bool d_transmits, d_has_clock;
    SoapyHandles::Streams d_streams{};
    std::vector<Sample> d_floats;
    bool d_joins_packets = false; // until a read gives more than one
    Held d_unchecked, d_checked;
    bool d_gives_reports = true;
};

} // namespace soapy

std::shared_ptr<Device> make_soapy_device(SoapyHandles handles, double true_hz, double asked_hz,
                                          std::optional<SampleFormat> format, bool transmits)
{
    const int scale = format == SampleFormat::cf32 ? 0 : soapy::scale_of(handles);
    const SampleFormat given = format.value_or(scale ? SampleFormat::sc16 : SampleFormat::cf32);
    return std::make_shared<soapy::Streams>(std::move(handles), true_hz, asked_hz, given, scale,
                                            transmits);
}

} // namespace uwb::radio
