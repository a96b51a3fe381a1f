// A SoapySDR driver for a radio that does not exist: `driver=virtual,air=FOLDER,serial=NAME`.
//
// Further arguments, which the program that opens the radio never sees again:
//   position_m            where it stands, on a line
//   ppm                   its crystal's error, on the carrier and the sample clock alike
//   epoch_s               what its clock reads when the air is made
//   tx_delay_s rx_delay_s the latency of its filters
//   level_db echo_db      the gain from another radio, and from its own transmitter
//   echo_m                the length of the path from its own transmitter
//   noise_db              noise power in one sample
//   real_time=1           the air's clock never waits for a busy host
//   send_times=ignore     bursts leave 1 to 20 ms after they are written
//   timestamps=none       received samples are not dated
//   minimal=1             no lists or status reports, and small packets
//   faultN=KIND           strikes once, at the radio's Nth burst:
//     overflow, jump, slip    `fault_samples` are lost `fault_after_s` after the burst starts:
//                             reported; shown by the timestamps alone; or not shown at all
//     silence, error, throw   from then on reads time out, fail, or throw
//     late, late_sent         the burst is reported late, and dropped or sent `fault_samples` late
//     underflow               the burst is cut short

#include "air.h"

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

namespace virtual_radio {
namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Names = std::vector<std::string>;
using std::chrono::microseconds;

constexpr double light_m_s = 299702547.0;
constexpr size_t packet_samples = 8192;
constexpr size_t small_packet_samples = 1360;
constexpr size_t noise_samples = 1 << 18;
constexpr double notice_s = 200e-6; // covers the interpolator's reach and the receive delay
constexpr double slack_s = 5e-3;
constexpr double host_check_interval_s = 15e-3;
const Range tuning_hz(70e6, 6e9);
const Range rates_hz(0.5e6, 61.44e6);

class Radio : public SoapySDR::Device {
public:
    explicit Radio(const Kwargs& args)
        : args_(args), air_(args.at("air"), number("real_time", 0) ? HUGE_VAL : slack_s),
          crystal_(1 + number("ppm", 0) * 1e-6), minimal_(number("minimal", 0) != 0),
          noise_(noise_samples + packet_samples)
    {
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
    bool getFullDuplex(int, size_t) const override { return true; }

    Names listAntennas(int direction, size_t) const override
    {
        return listed(direction == SOAPY_SDR_RX ? Names{"RX", "TRX"} : Names{"TRX"});
    }
    Names listClockSources() const override { return listed(Names{"internal", "external"}); }

    Names listGains(int, size_t) const override { return listed(Names{"PGA"}); }
    Range getGainRange(int, size_t, const std::string&) const override { return {0, 60, 1}; }
    void setGain(int direction, size_t, const std::string&, double gain_db) override
    {
        gain_db_[direction] = gain_db;
    }
    double getGain(int direction, size_t, const std::string&) const override
    {
        return gain_db_[direction];
    }

    Names listFrequencies(int, size_t) const override { return {"RF"}; }
    RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return {tuning_hz};
    }
    void setFrequency(int direction, size_t, const std::string&, double hz, const Kwargs&) override
    {
        frequency_hz_[direction] = std::clamp(hz, tuning_hz.minimum(), tuning_hz.maximum());
    }
    double getFrequency(int direction, size_t, const std::string&) const override
    {
        return frequency_hz_[direction];
    }

    RangeList getSampleRateRange(int, size_t) const override { return listed(RangeList{rates_hz}); }
    // Like real drivers, it settles for a rate nearby without a word.
    void setSampleRate(int, size_t, double hz) override
    {
        rate_hz_ = std::clamp(std::round(hz / 1e4) * 1e4, rates_hz.minimum(), rates_hz.maximum());
    }
    double getSampleRate(int, size_t) const override { return rate_hz_; }
    double getMasterClockRate() const override { return rate_hz_; }

    bool hasHardwareTime(const std::string&) const override { return text("timestamps") != "none"; }
    long long getHardwareTime(const std::string&) const override
    {
        return to_ns(to_tick(air_.now_s()));
    }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    size_t getStreamMTU(Stream*) const override { return packet_samples; }
    Stream* setupStream(int direction, const std::string& format, const std::vector<size_t>&,
                        const Kwargs&) override
    {
        if (format != SOAPY_SDR_CF32)
            throw std::runtime_error("only CF32 is supported");
        return reinterpret_cast<Stream*>(&active_[direction]);
    }
    int activateStream(Stream* stream, int, long long, size_t) override
    {
        if (is_receiver(stream)) {
            const double now_s = air_.now_s();
            read_tick_ = to_tick(now_s);
            air_.now_s(now_s);
        }
        active_[is_receiver(stream) ? SOAPY_SDR_RX : SOAPY_SDR_TX] = true;
        return 0;
    }
    int deactivateStream(Stream* stream, int, long long) override
    {
        active_[is_receiver(stream) ? SOAPY_SDR_RX : SOAPY_SDR_TX] = false;
        if (is_receiver(stream))
            air_.now_s(HUGE_VAL);
        return vanished_ ? SOAPY_SDR_STREAM_ERROR : 0;
    }

    int readStream(Stream*, void* const* buffers, size_t room, int& flags, long long& time_ns,
                   long timeout_us) override
    {
        flags = 0;
        if (strike_receiver())
            return SOAPY_SDR_OVERFLOW;
        if (vanished_ && fault_ == "throw")
            throw std::runtime_error("USB transfer failed");
        if (vanished_ && fault_ == "error")
            return SOAPY_SDR_STREAM_ERROR;
        const size_t count = std::min(room, minimal_ ? small_packet_samples : packet_samples);
        if (!wait_until_sampled(read_tick_ + count, timeout_us))
            return SOAPY_SDR_TIMEOUT;

        let_host_catch_up();
        render(static_cast<Sample*>(buffers[0]), count);
        if (hasHardwareTime("")) {
            flags = SOAPY_SDR_HAS_TIME;
            time_ns = to_ns(read_tick_ - slipped_);
        }
        read_tick_ += count;
        return count;
    }

    // A burst goes on the air once its last sample is written.
    int writeStream(Stream*, const void* const* buffers, size_t offered, int& flags,
                    long long time_ns, long) override
    {
        if (vanished_ || !active_[SOAPY_SDR_TX])
            return SOAPY_SDR_STREAM_ERROR;
        if (written_.empty() && (flags & SOAPY_SDR_HAS_TIME) && text("send_times") != "ignore")
            send_tick_ = SoapySDR::timeNsToTicks(time_ns, rate_hz_);
        const size_t count = std::min(offered, packet_samples);
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        written_.insert(written_.end(), samples, samples + count);
        if ((flags & SOAPY_SDR_END_BURST) && count == offered) {
            launch(std::move(written_));
            written_.clear();
            send_tick_.reset();
        }
        return count;
    }

    int readStreamStatus(Stream*, size_t& channels, int& flags, long long& time_ns,
                         long timeout_us) override
    {
        if (minimal_)
            return SOAPY_SDR_NOT_SUPPORTED;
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

    std::string text(const std::string& key) const { return args_.count(key) ? args_.at(key) : ""; }
    double number(const std::string& key, double otherwise) const
    {
        return args_.count(key) ? std::stod(args_.at(key)) : otherwise;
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
        return epoch_tick() + std::llround(true_s * rate_hz_ * crystal_);
    }
    double to_true_s(long long tick) const { return (tick - epoch_tick()) / (rate_hz_ * crystal_); }
    long long to_ns(long long tick) const { return SoapySDR::ticksToTimeNs(tick, rate_hz_); }

    bool wait_until_sampled(long long tick, long timeout_us)
    {
        const auto deadline = std::chrono::steady_clock::now() + microseconds(timeout_us);
        while (active_[SOAPY_SDR_RX] && !vanished_) {
            const double left_s = to_true_s(tick) - air_.now_s(to_true_s(tick));
            if (left_s <= 0)
                return true;
            if (std::chrono::steady_clock::now() >= deadline)
                return false;
            std::this_thread::sleep_for(std::chrono::duration<double>(std::max(left_s, 1e-3)));
        }
        std::this_thread::sleep_until(deadline);
        return false;
    }

    void let_host_catch_up()
    {
        if (read_tick_ < next_host_check_tick_ || number("real_time", 0))
            return;
        next_host_check_tick_ = read_tick_ + host_check_interval_s * rate_hz_;
        wait_for_other_threads();
    }

    void render(Sample* out, size_t count)
    {
        const double start_s = to_true_s(read_tick_) - number("rx_delay_s", 0);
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
            add_arrival(burst, path_m / light_m_s, gain, start_s, rate_hz_ * crystal_,
                        frequency_hz_[SOAPY_SDR_RX] * crystal_, out, count);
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

    void launch(std::vector<Sample> samples)
    {
        const std::string fault = text("fault" + std::to_string(++bursts_));
        int code = fault == "late" || fault == "late_sent" ? SOAPY_SDR_TIME_ERROR : 0;
        if (fault == "underflow") {
            samples.resize(samples.size() / 2);
            code = SOAPY_SDR_UNDERFLOW;
        }
        Burst burst{{air_.seat(), number("position_m", 0), air_.now_s(), rate_hz_ * crystal_,
                     frequency_hz_[SOAPY_SDR_TX] * crystal_, samples.size()},
                    std::move(samples)};
        if (send_tick_) {
            const long long tick = *send_tick_ + (fault == "late_sent" ? fault_samples() : 0);
            burst.start_s = to_true_s(tick) + number("tx_delay_s", 0);
            if (fault != "late" && !air_.send_at(burst, notice_s))
                code = SOAPY_SDR_TIME_ERROR;
        } else {
            air_.send_after(burst, std::uniform_real_distribution(1e-3, 20e-3)(tx_random_));
        }
        if (!fault.empty()) {
            fault_ = fault;
            strike_s_ = burst.start_s + number("fault_after_s", 0.05);
        }

        std::lock_guard lock(reports_mutex_);
        reports_.push_back({code, send_tick_});
        reported_.notify_all();
    }

    const Kwargs args_;
    mutable Air air_;
    const double crystal_;
    const bool minimal_;
    double rate_hz_ = 1e6;
    double frequency_hz_[2] = {1e9, 1e9};
    double gain_db_[2] = {0, 0};
    std::atomic<bool> active_[2] = {false, false};
    std::atomic<bool> vanished_ = false;
    std::atomic<double> strike_s_ = HUGE_VAL;

    std::mt19937 rx_random_;
    std::string fault_; // written before `strike_s_`, and read after it
    std::vector<Sample> noise_;
    std::vector<Burst> heard_;
    long long read_tick_ = 0;
    long long next_host_check_tick_ = 0;
    long long slipped_ = 0;

    std::mt19937 tx_random_;
    std::vector<Sample> written_;
    std::optional<long long> send_tick_;
    int bursts_ = 0;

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
