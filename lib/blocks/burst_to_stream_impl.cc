#include <gnuradio/uwb_ranging/burst_to_stream.h>

#include "blocks/idle_timer.h"
#include "blocks/keys.h"

#include <gnuradio/io_signature.h>

#include <list>

namespace gr::uwb_ranging {

// It writes only samples that no later message can change, so thread timing does not show. Bursts
// come in order, which settles all before the newest one's start. A mark settles all before its
// time.
class burst_to_stream_impl : public burst_to_stream {
public:
    burst_to_stream_impl(double sample_rate_hz, int idle_samples)
        : burst_to_stream("burst_to_stream", io_signature::make(0, 0, 0),
                          io_signature::make(1, 1, sizeof(gr_complex))),
          d_sample_rate_hz(sample_rate_hz), d_idle_samples(idle_samples)
    {
        uwb::require(sample_rate_hz > 0 && sample_rate_hz < 1e12,
                     "the sample rate must be positive");
        uwb::require(idle_samples >= 0, "the number of idle samples must not be negative");
        set_min_output_buffer(0, 1 << 17); // the default would wake both sides far more often
        // With no handler, bursts stay in the queue until they are due, where back-pressure acts.
        message_port_register_in(d_in);
    }

    int general_work(int space, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& output) override
    {
        while (d_next == d_settled && settle_more())
            d_idle.reset();
        const int count = int(std::min<int64_t>(space, d_settled - d_next));
        if (count == 0)
            return finished() ? WORK_DONE : 0;
        if (std::exchange(d_has_jumped, false))
            add_item_tag(0, nitems_written(0), pmt::mp("rx_time"),
                         pmt_of(time_of({d_next, 0}, d_origin, d_sample_rate_hz)));
        write(static_cast<gr_complex*>(output[0]), count);
        return count;
    }

private:
    struct Burst {
        pmt::pmt_t owner;
        span<const gr_complex> samples;
        int64_t first;
        int64_t end() const { return first + int64_t(samples.size()); }
    };

    bool settle_more()
    {
        if (d_jumper)
            return take(*std::exchange(d_jumper, {})), true;
        if (const pmt::pmt_t pdu = delete_head_nowait(d_in)) {
            try {
                take(message(pdu));
            } catch (const std::exception& error) {
                drop(error.what());
            }
            return true;
        }
        // A sender that pauses, such as a strobe, wants its last burst seen now.
        constexpr double pause_s = 0.2;
        const bool is_over = finished() || (!d_has_marks && d_idle.tick_s() > pause_s);
        return is_over && settle_to(d_quiet);
    }

    bool settle_to(int64_t sample)
    {
        return std::exchange(d_settled, std::max(d_settled, sample)) < sample;
    }

    int64_t sample_at(uwb::Instant time) const
    {
        const uwb::Position position = position_of(time, d_origin, d_sample_rate_hz);
        return position.whole + std::llround(position.fraction);
    }

    double seconds_to(uwb::Instant time) const
    {
        return time - time_of({d_next, 0}, d_origin, d_sample_rate_hz);
    }

    void take(const message& burst)
    {
        constexpr double longest_idle_s = 1;
        if (!burst.is_live_frame()) {
            const auto time = instant_at(burst, "time");
            d_has_marks |= time.has_value();
            if (time && std::abs(seconds_to(*time)) <= longest_idle_s)
                settle_to(sample_at(*time));
            return;
        }
        const auto samples = burst.samples("data");
        const auto time = instant_at(burst, "tx_time");
        if (time &&
            (seconds_to(*time) > longest_idle_s || seconds_to(*time) * d_sample_rate_hz < -0.5)) {
            if (settle_to(d_quiet))
                return void(d_jumper = burst);
            d_origin = time_of({-d_idle_samples, 0}, *time, d_sample_rate_hz);
            d_next = d_settled = d_quiet = 0;
            d_has_jumped = true;
        }
        const int64_t first = time ? sample_at(*time) : std::max({d_next, d_quiet, d_idle_samples});
        d_bursts.push_back({burst.at("data"), samples, first});
        d_quiet = std::max(d_quiet, d_bursts.back().end() + d_idle_samples);
        settle_to(time ? first : d_quiet);
    }

    void write(gr_complex* out, int count)
    {
        const int64_t end = d_next + count;
        std::fill_n(out, count, 0);
        for (const Burst& burst : d_bursts) {
            const int64_t last = std::min(end, burst.end());
            for (int64_t n = std::max(d_next, burst.first); n < last; ++n)
                out[n - d_next] += burst.samples[size_t(n - burst.first)];
        }
        d_bursts.remove_if([end](const Burst& burst) { return burst.end() <= end; });
        d_next = end;
    }

    const pmt::pmt_t d_in = pmt::mp("in");
    const double d_sample_rate_hz;
    const int64_t d_idle_samples;
    uwb::Instant d_origin; // the time of sample 0, from which these count
    int64_t d_next = 0, d_settled = 0;
    int64_t d_quiet = 0; // where the silence after the last burst ends
    std::list<Burst> d_bursts;
    std::optional<message> d_jumper; // waits until those before it have been written
    bool d_has_jumped = false, d_has_marks = false;
    IdleTimer d_idle;
};

burst_to_stream::sptr burst_to_stream::make(double sample_rate_hz, int idle_samples)
{
    return gnuradio::make_block_sptr<burst_to_stream_impl>(sample_rate_hz, idle_samples);
}

} // namespace gr::uwb_ranging
