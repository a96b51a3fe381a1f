// A SoapySDR driver for a radio that does not exist: `driver=virtual,air=FOLDER,serial=NAME`.
//
// Further arguments, which the program that opens the radio never sees again:
//   profile               the real radio that it imitates (profile.cc); without one it is ideal
//   fpga                  a USRP's image; without one, it has the first that offers its clock
//   position_m            where it stands, on a line
//   ppm                   its crystal's error, on the carrier and the sample clock alike
//   pll_ppm               the error of the sample rate, which it reads back but does not date by
//   epoch_s               what its clock reads when the air is made
//   tx_delay_s rx_delay_s the latency of its filters
//   level_db echo_db      the gain from another radio, and from its own transmitter
//   echo_m                the length of the path from its own transmitter
//   noise_db              noise power in one sample
//                         With a profile, these three hold at gains of 20 dB out and 30 dB in.
//   reopen_delay_s        what each opening adds to `rx_delay_s`
//   reference=absent      it does not lock to any clock source but its own
//   host_stall_s          four times a second, the host reads nothing for this long
//   host_delay_s          samples reach the host this long after they were taken
//   counting=1            as sc16, each sample is its own number, in 15 bits of I and 15 of Q
//   real_time=1           the air's clock never waits for a busy host
//   send_times=ignore     bursts leave 1 to 20 ms after they are written
//   timestamps=none       received samples are not dated
//   windows=refuse        it has no finite, timed receives
//   minimal=1             no lists or status reports, and small packets
//   faultN=KIND           strikes once, at the radio's Nth burst:
//     overflow, jump, slip    `fault_samples` are lost `fault_after_s` after the burst starts:
//                             reported; shown by the timestamps alone; or not shown at all
//     silence, error, throw   from then on reads time out, fail, or throw
//     late, late_sent         the burst is reported late, and dropped or sent `fault_samples` late
//     underflow               the burst is cut short

#include "air.h"
#include "profile.h"

#include <sys/resource.h>

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <condition_variable>
#include <deque>
#include <optional>
#include <random>
#include <thread>
#include <utility>

namespace virtual_radio {
namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using std::chrono::microseconds;

constexpr double light_m_s = 299702547.0;
constexpr size_t render_samples = 1 << 16;
constexpr size_t small_packet_samples = 1360;
constexpr size_t noise_samples = 1 << 18;
constexpr size_t most_queued_windows = 16;
constexpr double notice_s = 200e-6; // covers the interpolator's reach and the receive delay
constexpr double slack_s = 5e-3;
constexpr double host_check_interval_s = 15e-3;
constexpr double stall_interval_s = 0.25;
constexpr double usual_tx_gain_db = 20;
constexpr double usual_rx_gain_db = 30;
constexpr Sample dc_offset(0.004f, -0.003f);
constexpr double lime_pll_ppm = -3.8e-3;
constexpr double lime_idle_report_s = 0.1;
constexpr double pluto_duplex_rate_hz = 3e6; // what its USB link carries out while it receives
const Range pluto_as_sold_hz(325e6, 3.8e9);

// A converter of `bits` that clips at one.
void convert(Sample* samples, size_t count, float gain, Sample offset, int bits)
{
    constexpr float rounder = 1.5f * (1 << 23); // adding it leaves no room for a fraction
    const float steps = 1 << (bits - 1);
    const auto level = [&](float value) {
        const float clipped = std::min(std::max(value * steps, -steps), steps - 1);
        return ((clipped + rounder) - rounder) * (1 / steps);
    };
    for (size_t i = 0; i < count; ++i)
        samples[i] = {level(samples[i].real() * gain + offset.real()),
                      level(samples[i].imag() * gain + offset.imag())};
}

long times_this_thread_slept()
{
    rusage usage;
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
}

class Radio : public SoapySDR::Device {
public:
    explicit Radio(const Kwargs& args)
        : args_(args), profile_(find_profile(text("profile"))),
          clock_(master_clock(profile_, args)),
          air_(args.at("air"), number("real_time", 0) ? HUGE_VAL : slack_s),
          crystal_(1 + number("ppm", 0) * 1e-6), minimal_(number("minimal", 0) != 0),
          noise_(noise_samples + render_samples)
    {
        rate_hz_ = settled_rate_hz(profile_, clock_, rate_hz_);
        const std::string serial = text("serial");
        std::seed_seq seed(serial.begin(), serial.end());
        rx_random_.seed(seed);
        tx_random_.seed(rx_random_());
        std::normal_distribution<float> normal(0, amplitude("noise_db", -60) / std::sqrt(2.0f));
        for (auto& sample : noise_)
            sample = {normal(rx_random_), normal(rx_random_)};
    }

    std::string getDriverKey() const override { return "virtual"; }
    std::string getHardwareKey() const override { return "virtual"; }
    size_t getNumChannels(int) const override { return 1; }
    bool getFullDuplex(int, size_t) const override { return !is(Family::hackrf); }

    Names listAntennas(int direction, size_t) const override
    {
        return listed(direction == SOAPY_SDR_RX ? profile_.rx_antennas : profile_.tx_antennas);
    }
    Names listClockSources() const override { return listed(profile_.clock_sources); }
    void setClockSource(const std::string& source) override { clock_source_ = source; }
    std::string getClockSource() const override
    {
        return profile_.clock_sources.empty() ? "" : clock_source_;
    }
    Names listSensors() const override
    {
        return profile_.is_usrp() ? Names{"ref_locked"} : Names{};
    }
    SoapySDR::ArgInfo getSensorInfo(const std::string& key) const override
    {
        SoapySDR::ArgInfo info;
        info.key = info.name = key;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    std::string readSensor(const std::string&) const override
    {
        return clock_source_ == "internal" || text("reference") != "absent" ? "true" : "false";
    }

    Names listGains(int, size_t) const override { return listed(Names{"PGA"}); }
    Range getGainRange(int direction, size_t, const std::string&) const override
    {
        return gains_db(direction);
    }
    // SoapySDR's own overall gain would count from the lowest setting, and not from 0 dB.
    Range getGainRange(int direction, size_t) const override
    {
        return minimal_ ? Range() : gains_db(direction);
    }
    void setGain(int direction, size_t channel, double gain_db) override
    {
        setGain(direction, channel, "", gain_db);
    }
    double getGain(int direction, size_t) const override { return gain_db_[direction]; }
    void setGain(int direction, size_t, const std::string&, double gain_db) override
    {
        gain_db_[direction] = possible_db(direction, is(Family::pluto) ? int(gain_db) : gain_db);
    }
    double getGain(int direction, size_t, const std::string&) const override
    {
        return gain_db_[direction];
    }

    Names listFrequencies(int, size_t) const override { return {"RF"}; }
    RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return {profile_.tuning_hz};
    }
    void setFrequency(int direction, size_t, const std::string&, double hz, const Kwargs&) override
    {
        const Range& span = is(Family::pluto) ? pluto_as_sold_hz : profile_.tuning_hz;
        const double nearest_hz = std::clamp(hz, span.minimum(), span.maximum());
        if (!is(Family::pluto))
            frequency_hz_[direction] = nearest_hz;
        else if (nearest_hz == hz) // a write that fails is ignored
            frequency_hz_[direction] = std::floor(hz);
    }
    double getFrequency(int direction, size_t, const std::string&) const override
    {
        return frequency_hz_[direction];
    }

    RangeList getSampleRateRange(int, size_t) const override
    {
        return listed(rates_hz(profile_, clock_));
    }
    // Like real drivers, it settles for a rate nearby without a word.
    void setSampleRate(int, size_t, double hz) override
    {
        rate_hz_ = settled_rate_hz(profile_, clock_, hz);
    }
    double getSampleRate(int, size_t) const override { return rate_hz_ * pll(); }
    double getMasterClockRate() const override { return clock_.hz ? clock_.hz : rate_hz_; }

    bool hasHardwareTime(const std::string&) const override
    {
        return text("timestamps") != "none" && !is(Family::pluto) && !is(Family::hackrf);
    }
    long long getHardwareTime(const std::string&) const override
    {
        // A host that reads only in windows shows by this call that it keeps up between them.
        const bool is_reader = awaits_windows_ && std::this_thread::get_id() != writer_;
        const double now_s = air_.now_s();
        if (is_reader)
            let_host_catch_up(now_s);
        return to_ns(to_tick(is_reader ? air_.now_s(std::min(now_s, unread_since_s())) : now_s));
    }

    Names getStreamFormats(int, size_t) const override
    {
        return profile_.bits ? Names{SOAPY_SDR_CF32, SOAPY_SDR_CS16} : Names{SOAPY_SDR_CF32};
    }
    std::string getNativeStreamFormat(int, size_t, double& full_scale) const override
    {
        full_scale = is(Family::hackrf) ? 128 : profile_.bits ? integer_scale() : 1;
        return is(Family::hackrf) ? SOAPY_SDR_CS8 : getStreamFormats(0, 0).back();
    }
    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfoList offered;
        for (const auto& key : is(Family::bladerf)  ? Names{"buffers", "buflen", "transfers"}
                               : is(Family::lime)   ? Names{"bufferLength"}
                               : is(Family::hackrf) ? Names{"buffers"}
                                                    : Names{})
            offered.emplace_back().key = key;
        return offered;
    }
    size_t getStreamMTU(Stream* stream) const override
    {
        const bool follows_buffers = is(Family::bladerf) || is(Family::pluto);
        return follows_buffers
                   ? buffers_[is_receiver(stream) ? SOAPY_SDR_RX : SOAPY_SDR_TX].call_samples
                   : profile_.packet_samples;
    }
    Stream* setupStream(int direction, const std::string& format, const std::vector<size_t>&,
                        const Kwargs& stream_args) override
    {
        buffers_[direction] =
            buffers(profile_, direction == SOAPY_SDR_RX, rate_hz_, args_, stream_args);
        const bool receives = direction == SOAPY_SDR_RX;
        if (format != SOAPY_SDR_CF32 && !(receives && profile_.bits && format == SOAPY_SDR_CS16))
            throw std::runtime_error("this format is not supported");
        if (receives) {
            gives_integers_ = format == SOAPY_SDR_CS16;
            awaits_windows_ = true;
        }
        return reinterpret_cast<Stream*>(&active_[direction]);
    }
    int activateStream(Stream* stream, int flags, long long time_ns, size_t count) override
    {
        if (is_receiver(stream) && (flags & SOAPY_SDR_HAS_TIME) && count)
            return queue_window(SoapySDR::timeNsToTicks(time_ns, rate_hz_), count);
        if (is(Family::lime)) // it calibrates
            std::this_thread::sleep_for(std::chrono::milliseconds(200));
        if (!is_receiver(stream) && is(Family::rfnoc) && is_behind_uhd())
            sleeps_at_activation_ = times_this_thread_slept();
        if (is_receiver(stream)) {
            awaits_windows_ = false;
            const double now_s = air_.now_s();
            read_tick_ = first_tick_ = to_tick(now_s);
            idle_since_s_ = now_s;
            air_.now_s(now_s);
        }
        active_[is_receiver(stream) ? SOAPY_SDR_RX : SOAPY_SDR_TX] = true;
        return 0;
    }
    int deactivateStream(Stream* stream, int, long long) override
    {
        active_[is_receiver(stream) ? SOAPY_SDR_RX : SOAPY_SDR_TX] = false;
        if (is_receiver(stream)) {
            air_.now_s(HUGE_VAL);
            windows_.clear();
            awaits_windows_ = true;
        }
        return vanished_ ? SOAPY_SDR_STREAM_ERROR : 0;
    }

    int readStream(Stream*, void* const* buffers, size_t room, int& flags, long long& time_ns,
                   long timeout_us) override
    {
        flags = 0;
        if (awaits_windows_) {
            if (windows_.empty()) {
                std::this_thread::sleep_for(microseconds(timeout_us));
                return SOAPY_SDR_TIMEOUT;
            }
            if (windows_.front().is_late) {
                windows_.pop_front();
                return SOAPY_SDR_TIME_ERROR;
            }
            read_tick_ = std::max(read_tick_, windows_.front().from);
            room = std::min<size_t>(room, windows_.front().to - read_tick_);
        }
        if (strike_receiver() || (awaits_windows_ && has_window_overflowed())) {
            if (awaits_windows_)
                windows_.pop_front();
            return SOAPY_SDR_OVERFLOW;
        }
        if (vanished_ && fault_ == "throw")
            throw std::runtime_error("USB transfer failed");
        if (vanished_ && fault_ == "error" && !is(Family::pluto))
            return SOAPY_SDR_STREAM_ERROR;
        if (pass_gap() && !is(Family::lime) && !is(Family::pluto))
            return SOAPY_SDR_OVERFLOW;
        const size_t most = minimal_ ? small_packet_samples : buffers_[SOAPY_SDR_RX].call_samples;
        // A Pluto hands over nothing of a buffer until all of it is full.
        const size_t rest = is(Family::pluto) ? most - (read_tick_ - first_tick_) % most : most;
        size_t count = std::min(room, rest);
        if (!wait_until_sampled(read_tick_ + (is(Family::pluto) ? rest : count) + stall_samples() +
                                    host_delay_s_ * rate_hz_,
                                timeout_us))
            return SOAPY_SDR_TIMEOUT;

        if (!awaits_windows_) {
            let_host_catch_up(to_true_s(read_tick_));
            notice_overflow();
        }
        if (hasHardwareTime("")) {
            flags = SOAPY_SDR_HAS_TIME;
            time_ns = to_ns(read_tick_ - slipped_);
        }
        auto* out = static_cast<char*>(buffers[0]);
        const size_t before_gap = gap_ ? std::min<size_t>(count, gap_->from - read_tick_) : count;
        deliver(out, before_gap);
        if (is(Family::lime) && pass_gap())
            deliver(out + before_gap * sample_bytes(), count - before_gap);
        else
            count = before_gap;
        // UHD's bridge would read on into the overflow, where a USRP's own streamer returns.
        if (gap_ && gap_->from == read_tick_ && is_behind_uhd())
            flags |= SOAPY_SDR_END_BURST;
        if (awaits_windows_ && read_tick_ >= windows_.front().to) {
            windows_.pop_front();
            flags |= SOAPY_SDR_END_BURST;
        }
        return count;
    }

    int writeStream(Stream*, const void* const* buffers, size_t offered, int& flags,
                    long long time_ns, long) override
    {
        if (vanished_ || !active_[SOAPY_SDR_TX])
            return SOAPY_SDR_STREAM_ERROR;
        if (is(Family::lime) && (flags & SOAPY_SDR_HAS_TIME) && time_ns <= 0)
            return SOAPY_SDR_TIME_ERROR;
        const size_t count = std::min(offered, buffers_[SOAPY_SDR_TX].call_samples);
        const bool ends = !has_cached_start() && (flags & SOAPY_SDR_END_BURST) && count == offered;
        const bool obeys = text("send_times") != "ignore" && !is(Family::pluto);
        if (!in_burst_ && written_.empty()) {
            send_tick_.reset();
            if ((flags & SOAPY_SDR_HAS_TIME) && obeys)
                send_tick_ = SoapySDR::timeNsToTicks(time_ns, rate_hz_);
        }
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        written_.insert(written_.end(), samples, samples + count);
        // Only the ideal radio waits until it has all of a burst.
        if (ends || !is(Family::ideal))
            launch(std::exchange(written_, {}), ends);
        if (is(Family::pluto))
            std::this_thread::sleep_for(
                std::chrono::duration<double>(count / pluto_duplex_rate_hz));
        return count;
    }

    int readStreamStatus(Stream*, size_t& channels, int& flags, long long& time_ns,
                         long timeout_us) override
    {
        writer_ = std::this_thread::get_id();
        if (minimal_ || is(Family::pluto))
            return SOAPY_SDR_NOT_SUPPORTED;
        if (is(Family::lime) && active_[SOAPY_SDR_RX])
            report_idling();
        std::unique_lock lock(reports_mutex_);
        if (!reported_.wait_for(lock, microseconds(timeout_us), [&] { return !reports_.empty(); }))
            return SOAPY_SDR_TIMEOUT;
        const Report report = reports_.front();
        reports_.pop_front();
        channels = 1;
        flags = (report.tick ? SOAPY_SDR_HAS_TIME : 0) | (report.code ? 0 : SOAPY_SDR_END_BURST);
        time_ns = to_ns(report.tick.value_or(0));
        return report.code;
    }

private:
    struct Report {
        int code;
        std::optional<long long> tick;
    };

    struct Gap {
        long long from;
        long long to;
    };

    struct Window : Gap {
        bool is_late;
    };

    // A USRP queues finite receives, and takes them in order. One whose time has passed is refused.
    int queue_window(long long tick, size_t count)
    {
        if (!hasHardwareTime("") || !awaits_windows_ || text("windows") == "refuse")
            return SOAPY_SDR_NOT_SUPPORTED;
        if (windows_.size() >= most_queued_windows)
            throw std::runtime_error("the queue of stream commands is full");
        const bool is_late = tick <= to_tick(air_.now_s()) || tick <= last_window_end_tick_;
        windows_.push_back({{tick, tick + static_cast<long long>(count)}, is_late});
        if (!is_late)
            last_window_end_tick_ = windows_.back().to;
        window_reader_ = std::this_thread::get_id();
        active_[SOAPY_SDR_RX] = true;
        return 0;
    }

    // When the first sample that the host has yet to read from a window reaches it.
    double unread_since_s() const
    {
        if (std::this_thread::get_id() == window_reader_ && !vanished_)
            for (const auto& window : windows_)
                if (!window.is_late)
                    return to_true_s(std::max(window.from, read_tick_)) + host_delay_s_;
        return HUGE_VAL;
    }

    // Whether the windows that have been sampled but not read exceed the host's buffer.
    bool has_window_overflowed() const
    {
        const long long now_tick = to_tick(air_.now_s() - host_delay_s_);
        long long waiting = 0;
        for (const auto& window : windows_)
            if (!window.is_late)
                waiting += std::max(0LL, std::min(window.to, now_tick) -
                                             std::max(window.from, read_tick_));
        return waiting > static_cast<long long>(buffers_[SOAPY_SDR_RX].held_samples);
    }

    // A bladeRF's and a Pluto's twelve bits are the low ones.
    int integer_scale() const { return is(Family::bladerf) || is(Family::pluto) ? 2048 : 32768; }
    size_t sample_bytes() const { return gives_integers_ ? 2 * sizeof(int16_t) : sizeof(Sample); }
    bool is(Family family) const { return profile_.family == family; }
    bool is_behind_uhd() const { return text("type") == "soapy"; }
    double pll() const { return 1 + pll_error_; }
    double true_rate_hz() const { return rate_hz_ * pll() * crystal_; }
    Range gains_db(int direction) const
    {
        return direction == SOAPY_SDR_RX ? profile_.rx_gain_db : profile_.tx_gain_db;
    }
    double possible_db(int direction, double gain_db) const
    {
        return std::clamp(gain_db, gains_db(direction).minimum(), gains_db(direction).maximum());
    }
    float gain_over(int direction, double usual_db) const
    {
        return std::pow(10.0, (gain_db_[direction] - possible_db(direction, usual_db)) / 20);
    }
    std::string text(const std::string& key) const { return args_.count(key) ? args_.at(key) : ""; }
    double number(const std::string& key, double otherwise) const
    {
        return number_in(args_, key, otherwise);
    }
    float amplitude(const std::string& key, double otherwise_db) const
    {
        return std::pow(10.0, number(key, otherwise_db) / 20);
    }
    template <typename List>
    List listed(List list) const
    {
        return minimal_ ? List{} : list;
    }
    bool is_receiver(Stream* stream) const
    {
        return stream == reinterpret_cast<const Stream*>(&active_[SOAPY_SDR_RX]);
    }

    // A tick is one sample on this radio's own clock.
    long long epoch_tick() const { return std::llround(number("epoch_s", 1) * rate_hz_); }
    long long to_tick(double true_s) const
    {
        return epoch_tick() + std::llround(true_s * true_rate_hz());
    }
    double to_true_s(long long tick) const { return (tick - epoch_tick()) / true_rate_hz(); }
    long long to_ns(long long tick) const { return SoapySDR::ticksToTimeNs(tick, rate_hz_); }

    bool wait_until_sampled(long long tick, long timeout_us)
    {
        const auto deadline = std::chrono::steady_clock::now() + microseconds(timeout_us);
        while (active_[SOAPY_SDR_RX] && !vanished_) {
            // Between windows, the host may yet ask for another before this one is due.
            const double reached_s =
                std::min(to_true_s(tick), awaits_windows_ ? air_.now_s() : HUGE_VAL);
            const double left_s = to_true_s(tick) - air_.now_s(reached_s);
            if (left_s <= 0)
                return true;
            if (std::chrono::steady_clock::now() >= deadline)
                return false;
            std::this_thread::sleep_for(std::chrono::duration<double>(
                std::clamp(left_s, 1e-3, std::max(timeout_us * 1e-6, 1e-3))));
        }
        std::this_thread::sleep_until(deadline);
        return false;
    }

    void let_host_catch_up(double now_s) const
    {
        if (now_s < next_host_check_s_ || number("real_time", 0))
            return;
        next_host_check_s_ = now_s + host_check_interval_s;
        wait_for_other_threads();
    }

    long long stall_samples()
    {
        if (read_tick_ >= next_stall_tick_) {
            stall_tick_ = read_tick_;
            next_stall_tick_ =
                read_tick_ + (stall_interval_s + number("host_stall_s", 0)) * rate_hz_;
        }
        return read_tick_ == stall_tick_ ? number("host_stall_s", 0) * rate_hz_ : 0;
    }

    // What arrived after the buffers had filled is lost.
    void notice_overflow()
    {
        const long long full_tick = read_tick_ + buffers_[SOAPY_SDR_RX].held_samples;
        if (gap_ || is(Family::ideal))
            return;
        if (const long long now_tick = to_tick(air_.now_s() - host_delay_s_); now_tick > full_tick)
            gap_ = Gap{full_tick, now_tick};
    }

    bool pass_gap()
    {
        if (!gap_ || read_tick_ < gap_->from)
            return false;
        read_tick_ = first_tick_ = std::max(read_tick_, gap_->to);
        gap_.reset();
        return true;
    }

    void deliver(char* out, size_t count)
    {
        for (size_t done = 0; done < count; done += render_samples) {
            const size_t part = std::min(count - done, render_samples);
            void* to = out + done * sample_bytes();
            auto* samples = gives_integers_ ? rendered_.data() : static_cast<Sample*>(to);
            render(samples, part);
            // Eight bits need more gain before the noise fills a step.
            const double usual_db = usual_rx_gain_db - (is(Family::hackrf) ? 20 : 0);
            if (profile_.bits)
                convert(samples, part, gain_over(SOAPY_SDR_RX, usual_db), dc_offset, profile_.bits);
            if (gives_integers_)
                write_integers(samples, part, static_cast<int16_t*>(to));
            read_tick_ += part;
        }
    }

    void write_integers(const Sample* samples, size_t count, int16_t* out) const
    {
        const auto* values = reinterpret_cast<const float*>(samples);
        const float scale = integer_scale();
        for (size_t i = 0; i < 2 * count; ++i)
            out[i] = int16_t(values[i] * scale);
        if (number("counting", 0))
            for (size_t i = 0; i < 2 * count; ++i)
                out[i] = int16_t(((read_tick_ + i / 2) >> (i % 2 * 15)) & 0x7fff);
    }

    // With no filter before its converter, an X440 also hears what is whole converter rates away.
    double heard_carrier_hz(const Burst& burst) const
    {
        const double tuned_hz = frequency_hz_[SOAPY_SDR_RX] * crystal_;
        if (profile_.name != "x440")
            return tuned_hz;
        const double converter_hz = std::min(8 * clock_.hz, 4e9) * crystal_;
        return tuned_hz + std::round((burst.carrier_hz - tuned_hz) / converter_hz) * converter_hz;
    }

    void render(Sample* out, size_t count)
    {
        const double start_s = to_true_s(read_tick_) - number("rx_delay_s", 0) -
                               air_.seat() * number("reopen_delay_s", 0);
        for (auto& burst : air_.collect())
            heard_.push_back(std::move(burst));
        const auto is_over = [&](const Burst& burst) { return burst.end_s() < start_s - 0.01; };
        heard_.erase(std::remove_if(heard_.begin(), heard_.end(), is_over), heard_.end());

        std::copy_n(&noise_[rx_random_() % noise_samples], count, out);
        for (const auto& burst : heard_) {
            const bool own = burst.sender == air_.seat();
            const double path_m =
                own ? number("echo_m", 0) : std::abs(burst.position_m - number("position_m", 0));
            const float gain = own ? amplitude("echo_db", -30) : amplitude("level_db", -46);
            add_arrival(burst, path_m / light_m_s, gain, start_s, true_rate_hz(),
                        heard_carrier_hz(burst), out, count);
        }
    }

    // Returns whether an overflow is to be reported.
    bool strike_receiver()
    {
        if (to_true_s(read_tick_) < strike_s_)
            return false;
        strike_s_ = HUGE_VAL;
        vanished_ = fault_ == "silence" || fault_ == "error" || fault_ == "throw";
        if (fault_ == "overflow" || fault_ == "jump" || fault_ == "slip")
            read_tick_ += fault_samples();
        if (fault_ == "slip")
            slipped_ += fault_samples();
        return fault_ == "overflow";
    }

    long long fault_samples() const { return number("fault_samples", 5000); }

    // UHD keeps an empty start of burst, and lets it overwrite the next send's end mark. Its bridge
    // passes on no empty send, but activates the stream for it, and then the thread goes to sleep.
    bool has_cached_start()
    {
        const auto sleeps = std::exchange(sleeps_at_activation_, std::nullopt);
        return sleeps && *sleeps != times_this_thread_slept();
    }

    void report(int code, std::optional<long long> tick)
    {
        std::lock_guard lock(reports_mutex_);
        reports_.push_back({code, tick});
        reported_.notify_all();
    }

    void report_idling()
    {
        if (const double now_s = air_.now_s(); now_s > idle_since_s_ + lime_idle_report_s) {
            idle_since_s_ = now_s;
            report(SOAPY_SDR_UNDERFLOW, last_sent_tick_.load());
        }
    }

    // Puts the next piece of a burst on the air.
    void launch(std::vector<Sample> samples, bool ends)
    {
        const std::string fault = in_burst_ ? "" : text("fault" + std::to_string(++bursts_));
        if (fault == "underflow")
            samples.resize(samples.size() / 2);
        if (profile_.bits) {
            convert(samples.data(), samples.size(), 1, 0, profile_.bits);
            const float gain = gain_over(SOAPY_SDR_TX, usual_tx_gain_db);
            for (auto& sample : samples)
                sample *= gain;
        }
        Burst piece{{air_.seat(), number("position_m", 0), next_piece_s_, true_rate_hz(),
                     frequency_hz_[SOAPY_SDR_TX] * crystal_, samples.size()},
                    std::move(samples)};
        if (!in_burst_) {
            start_burst(piece, fault, ends);
        } else if (!is_dropping_ && !air_.send_at(piece, notice_s)) {
            piece.start_s = air_.send_after(piece, 2 * notice_s);
            report(SOAPY_SDR_UNDERFLOW, to_tick(next_piece_s_));
        }
        if (is_dropping_ && profile_.is_usrp())
            for (size_t sent = 0; sent < piece.length; sent += profile_.packet_samples)
                report(SOAPY_SDR_TIME_ERROR, std::max(*send_tick_, to_tick(air_.now_s())));

        next_piece_s_ = piece.end_s();
        if (is(Family::pluto))
            next_piece_s_ =
                std::max(next_piece_s_, piece.start_s + piece.length / pluto_duplex_rate_hz);
        air_.hold_at(ends || is_dropping_ ? HUGE_VAL : next_piece_s_ - 2 * notice_s);
        idle_since_s_ = next_piece_s_;
        last_sent_tick_ = to_tick(piece.end_s() - number("tx_delay_s", 0)) - 1;
        in_burst_ = !ends;
        if (ends && !is_dropping_ && !is(Family::lime))
            report(0, send_tick_);
    }

    void start_burst(Burst& piece, const std::string& fault, bool ends)
    {
        // A bladeRF sends a late burst anyway, and says nothing.
        const bool hides_lateness = is(Family::bladerf);
        bool is_late = fault == "late";
        // The host cannot know of a late burst unless its write really is held up.
        while (is_late && hides_lateness && send_tick_ && active_[SOAPY_SDR_RX] &&
               air_.now_s() < to_true_s(*send_tick_))
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
        if (!ends)
            air_.hold_at(air_.now_s());
        if (send_tick_) {
            const long long tick = *send_tick_ + (fault == "late_sent" ? fault_samples() : 0);
            piece.start_s = to_true_s(tick) + number("tx_delay_s", 0);
            is_late = is_late || !air_.send_at(piece, notice_s);
        }
        is_dropping_ = send_tick_ && is_late && !hides_lateness;
        if (!send_tick_ || (is_late && hides_lateness))
            piece.start_s =
                air_.send_after(piece, std::uniform_real_distribution(1e-3, 20e-3)(tx_random_));
        if ((is_late || fault == "late_sent") && !hides_lateness)
            report(SOAPY_SDR_TIME_ERROR, send_tick_);
        if (fault == "underflow")
            report(SOAPY_SDR_UNDERFLOW, send_tick_);
        if (!fault.empty()) {
            fault_ = fault;
            strike_s_ = piece.start_s + number("fault_after_s", 0.05);
        }
    }

    const Kwargs args_;
    const Profile& profile_;
    const MasterClock clock_;
    const double pll_error_ = number("pll_ppm", is(Family::lime) ? lime_pll_ppm : 0) * 1e-6;
    mutable Air air_;
    const double crystal_;
    const bool minimal_;
    double rate_hz_ = 1e6;
    double frequency_hz_[2] = {1e9, 1e9};
    std::atomic<double> gain_db_[2] = {0, 0};
    std::string clock_source_ = "internal";
    Buffers buffers_[2] = {};
    std::atomic<bool> active_[2] = {false, false};
    std::atomic<bool> vanished_ = false;
    std::atomic<double> strike_s_ = HUGE_VAL;

    std::mt19937 rx_random_;
    std::string fault_; // written before `strike_s_`, and read after it
    std::vector<Sample> noise_;
    std::vector<Burst> heard_;
    long long read_tick_ = 0;
    std::vector<Sample> rendered_ = std::vector<Sample>(render_samples);
    bool gives_integers_ = false;
    const double host_delay_s_ = number("host_delay_s", 0);
    mutable std::atomic<double> next_host_check_s_ = 0;
    std::atomic<bool> awaits_windows_ = false; // unless it streams without a pause
    std::deque<Window> windows_;
    long long last_window_end_tick_ = 0;
    std::atomic<std::thread::id> writer_, window_reader_;
    long long slipped_ = 0;
    long long first_tick_ = 0; // since the start or the last gap
    long long stall_tick_ = 0;
    long long next_stall_tick_ = 0;
    std::optional<Gap> gap_;

    std::mt19937 tx_random_;
    std::vector<Sample> written_;
    std::optional<long long> send_tick_;
    int bursts_ = 0;
    bool in_burst_ = false;
    bool is_dropping_ = false;
    double next_piece_s_ = 0;
    std::optional<long> sleeps_at_activation_;
    std::atomic<double> idle_since_s_ = 0;
    std::atomic<long long> last_sent_tick_ = 0;

    std::mutex reports_mutex_;
    std::condition_variable reported_;
    std::deque<Report> reports_;
};

SoapySDR::KwargsList find(const Kwargs& args)
{
    return args.count("air") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const Kwargs& args)
{
    if (!args.count("air"))
        throw std::runtime_error("no such device");
    return new Radio(args);
}

const SoapySDR::Registry registration("virtual", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace virtual_radio
