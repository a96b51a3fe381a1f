// gr-uhd's source dates only some of its samples, and hides a window that came too late. So the
// streams are UHD's own, on the device that gr-uhd has opened and tuned.

#include "radio/device.h"
#include "radio/driver_library.h"
#include "radio/sc16.h"

namespace uwb::radio {
namespace usrp {

// From UHD's usrp.h and metadata.h.
struct StreamArgs {
    const char *cpu_format, *wire_format, *args;
    const size_t* channels;
    int channel_count;
};
enum StreamMode { continuous = 'a', stop = 'o', finite = 'd' };
struct StreamCommand {
    StreamMode mode;
    size_t samples;
    bool is_immediate;
    int64_t seconds;
    double fraction;
};
enum ReceiveError { none = 0x0, timeout = 0x1, late_command = 0x2, overflow = 0x8 };
enum Event { underflow = 0x2 | 0x10, sequence_error = 0x4 | 0x20, time_error = 0x8 };

using Free = int (*)(void**);
using ReadFlag = int (*)(void*, bool*);
using ReadTime = int (*)(void*, int64_t*, double*);

struct Calls {
    DriverLibrary in;
    int (*last_error)(char*, size_t) = in["uhd_get_last_error"];
    int (*make_usrp)(void**, const char*) = in["uhd_usrp_make"];
    Free free_usrp = in["uhd_usrp_free"];
    int (*time_now)(void*, size_t, int64_t*, double*) = in["uhd_usrp_get_time_now"];

    int (*make_rx)(void**) = in["uhd_rx_streamer_make"];
    Free free_rx = in["uhd_rx_streamer_free"];
    int (*get_rx)(void*, const StreamArgs*, void*) = in["uhd_usrp_get_rx_stream"];
    int (*command)(void*, const StreamCommand*) = in["uhd_rx_streamer_issue_stream_cmd"];
    int (*receive)(void*, void**, size_t, void**, double, bool,
                   size_t*) = in["uhd_rx_streamer_recv"];
    int (*make_rx_notes)(void**) = in["uhd_rx_metadata_make"];
    Free free_rx_notes = in["uhd_rx_metadata_free"];
    int (*rx_error)(void*, int*) = in["uhd_rx_metadata_error_code"];
    ReadFlag rx_has_time = in["uhd_rx_metadata_has_time_spec"];
    ReadTime rx_time = in["uhd_rx_metadata_time_spec"];

    int (*make_tx)(void**) = in["uhd_tx_streamer_make"];
    Free free_tx = in["uhd_tx_streamer_free"];
    int (*get_tx)(void*, const StreamArgs*, void*) = in["uhd_usrp_get_tx_stream"];
    int (*send)(void*, const void**, size_t, void**, double, size_t*) = in["uhd_tx_streamer_send"];
    int (*make_tx_notes)(void**, bool, int64_t, double, bool, bool) = in["uhd_tx_metadata_make"];
    Free free_tx_notes = in["uhd_tx_metadata_free"];

    int (*next_event)(void*, void**, double, bool*) = in["uhd_tx_streamer_recv_async_msg"];
    int (*make_event)(void**) = in["uhd_async_metadata_make"];
    Free free_event = in["uhd_async_metadata_free"];
    int (*event_code)(void*, int*) = in["uhd_async_metadata_event_code"];
    ReadFlag event_has_time = in["uhd_async_metadata_has_time_spec"];
    ReadTime event_time = in["uhd_async_metadata_time_spec"];

    void check(int error) const
    {
        if (!error)
            return;
        char text[512] = {};
        last_error(text, sizeof text - 1);
        throw std::runtime_error(text);
    }
};

class Handle {
public:
    explicit Handle(Free free) : d_free(free) {}
    Handle(const Handle&) = delete;
    Handle& operator=(const Handle&) = delete;
    ~Handle()
    {
        if (d_handle)
            d_free(&d_handle);
    }
    operator void*() const { return d_handle; }
    void** address() { return &d_handle; }

private:
    Free d_free;
    void* d_handle = nullptr;
};

struct Handles {
    Handles(const std::string& library, const std::string& args, const std::string& stream_args,
            bool prefers_sc16, bool transmits)
        : call{DriverLibrary(library)}
    {
        const size_t channel = 0;
        const StreamArgs integers{"sc16", "", stream_args.c_str(), &channel, 1};
        const StreamArgs floats{"fc32", "", stream_args.c_str(), &channel, 1};
        call.check(call.make_usrp(usrp.address(), args.c_str()));
        call.check(call.make_rx(rx.address()));
        call.check(call.make_rx_notes(rx_notes.address()));
        // Every USRP has sc16, but a driver behind UHD's Soapy bridge need not.
        if (prefers_sc16 && !call.get_rx(usrp, &integers, rx))
            format = SampleFormat::sc16;
        else
            call.check(call.get_rx(usrp, &floats, rx));
        if (transmits) {
            call.check(call.make_tx(tx.address()));
            call.check(call.get_tx(usrp, &floats, tx));
            call.check(call.make_event(event.address()));
        }
    }

    const Calls call;
    Handle usrp{call.free_usrp}, rx{call.free_rx}, rx_notes{call.free_rx_notes}, tx{call.free_tx},
        event{call.free_event};
    SampleFormat format = SampleFormat::cf32;
};

class Streams : public Device {
public:
    Streams(std::unique_ptr<Handles> handles, double rate_hz, SampleFormat format)
        : Device(rate_hz, format), d_uhd(std::move(handles)), d_call(d_uhd->call)
    {
    }

    void close() noexcept override
    {
        const StreamCommand command{stop, 0, true, 0, 0};
        if (d_call.command(d_uhd->rx, &command))
            return; // a lost device has nothing left to stop
        // What is still on its way must not begin the next run.
        constexpr size_t samples = 1 << 14, most_packets = 1 << 16;
        std::vector<Sample> unwanted(samples);
        void* buffer = unwanted.data();
        size_t count = 1;
        for (size_t i = 0; count && i < most_packets; ++i)
            if (d_call.receive(d_uhd->rx, &buffer, samples, d_uhd->rx_notes.address(), 0.01, true,
                               &count))
                return;
    }

    std::optional<Instant> now() override
    {
        Instant time;
        d_call.check(d_call.time_now(d_uhd->usrp, 0, &time.whole, &time.fraction));
        return time;
    }

    void stream() override { issue({continuous, 0, true, 0, 0}); }
    bool queues_windows() const override { return true; }

    bool request(Instant start, size_t count) override
    {
        const StreamCommand command{finite, count, false, start.whole, start.fraction};
        return !d_call.command(d_uhd->rx, &command);
    }

    Reading read(void* out, size_t most, double timeout_s) override
    {
        const auto read = [&](void* to) { return read_packet(to, most, timeout_s); };
        return format == d_uhd->format ? read(out) : read_as_sc16(out, most, d_floats, read);
    }

    bool transmits() const override { return d_uhd->tx != nullptr; }

    size_t write(const Sample* samples, size_t count, bool is_first, std::optional<Instant> time,
                 double timeout_s) override
    {
        const Instant start = time.value_or(Instant());
        Handle notes(d_call.free_tx_notes);
        d_call.check(d_call.make_tx_notes(notes.address(), time.has_value(), start.whole,
                                          start.fraction, is_first, true));
        const void* buffer = samples;
        size_t sent = 0;
        d_call.check(d_call.send(d_uhd->tx, &buffer, count, notes.address(), timeout_s, &sent));
        return sent;
    }

    std::optional<Report> next_report() override
    {
        // Behind the bridge, a driver without reports gives an event at every call.
        constexpr int most_other_events = 64;
        for (int i = 0; i < most_other_events; ++i) {
            bool is_valid = false;
            int code = 0;
            d_call.check(d_call.next_event(d_uhd->tx, d_uhd->event.address(), 0, &is_valid));
            if (!is_valid)
                break;
            d_call.check(d_call.event_code(d_uhd->event, &code));
            const auto time = time_in(d_uhd->event, d_call.event_has_time, d_call.event_time);
            if (code & time_error)
                return Report{Fault::late_burst, time, ""};
            if (code & (underflow | sequence_error))
                return Report{Fault::underflow, time,
                              code & underflow ? "it ran out of samples" : "packets were lost"};
        }
        return {};
    }

    bool gives_reports() const override { return true; }

private:
    void issue(const StreamCommand& command) { d_call.check(d_call.command(d_uhd->rx, &command)); }

    std::optional<Instant> time_in(void* notes, ReadFlag has_time, ReadTime read_time) const
    {
        bool is_dated = false;
        Instant time;
        d_call.check(has_time(notes, &is_dated));
        d_call.check(read_time(notes, &time.whole, &time.fraction));
        return is_dated ? std::optional(time) : std::nullopt;
    }

    // One packet at a time, so that each one's timestamp is seen.
    Reading read_packet(void* out, size_t most, double timeout_s)
    {
        Reading reading;
        int code = none;
        d_call.check(d_call.receive(d_uhd->rx, &out, most, d_uhd->rx_notes.address(), timeout_s,
                                    true, &reading.count));
        d_call.check(d_call.rx_error(d_uhd->rx_notes, &code));
        reading.time = time_in(d_uhd->rx_notes, d_call.rx_has_time, d_call.rx_time);
        reading.after = code == none || code == timeout ? Reading::fine
                        : code == overflow              ? Reading::overflow
                        : code == late_command          ? Reading::late
                                                        : Reading::error;
        return reading;
    }

    const std::unique_ptr<Handles> d_uhd;
    const Calls& d_call;
    std::vector<Sample> d_floats;
};

} // namespace usrp

std::shared_ptr<Device> make_uhd_device(const std::string& library, const std::string& args,
                                        const std::string& stream_args, double rate_hz,
                                        std::optional<SampleFormat> format, bool transmits)
{
    auto handles = std::make_unique<usrp::Handles>(library, args, stream_args,
                                                   format != SampleFormat::cf32, transmits);
    const SampleFormat given = format.value_or(handles->format);
    return std::make_shared<usrp::Streams>(std::move(handles), rate_hz, given);
}

} // namespace uwb::radio
