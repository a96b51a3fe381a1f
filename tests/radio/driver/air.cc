#include "air.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <optional>
#include <stdexcept>
#include <thread>

namespace virtual_radio {
namespace {

constexpr int seats = 8;
constexpr double abandoned_after_s = 2.0; // a reader this silent has stopped or died
constexpr double longest_host_wait_s = 0.2;
constexpr int taps = 24;
constexpr int phases = 8192;

struct Clock {
    double now_s;
    double wall_s;
    int joined;
    struct {
        double reached_s;
        double wall_s;
    } readers[seats], writers[seats];
};

double wall_clock_s()
{
    const auto now = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double>(now).count();
}

int open_shared(const std::string& path, int flags)
{
    const int file = open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | flags, 0600);
    if (file < 0)
        throw std::runtime_error("cannot open " + path);
    return file;
}

// Row p is a Kaiser-windowed sinc that interpolates p / phases of a sample after its middle tap.
std::vector<std::array<float, taps>> make_interpolator()
{
    constexpr double beta = 7.0;
    constexpr int window_points = 1024;
    std::vector<double> window(window_points + 2);
    for (int i = 0; i <= window_points; ++i) {
        const double x = double(i) / window_points;
        window[i] = std::cyl_bessel_i(0, beta * std::sqrt(1 - x * x)) / std::cyl_bessel_i(0, beta);
    }
    std::vector<std::array<float, taps>> table(phases + 1);
    for (int phase = 0; phase <= phases; ++phase)
        for (int tap = 0; tap < taps; ++tap) {
            const double x = std::abs(tap - (taps / 2 - 1) - double(phase) / phases);
            const double sinc = x == 0 ? 1 : std::sin(M_PI * x) / (M_PI * x);
            table[phase][tap] = sinc * window[std::lround(x / (taps / 2) * window_points)];
        }
    return table;
}

// Made on loading: in mid-stream it would hold up the first frame.
const auto rows = make_interpolator();

Sample interpolate(const std::vector<Sample>& samples, double position)
{
    const double whole = std::floor(position);
    const auto& row = rows[int((position - whole) * phases + 0.5)];
    const long first = long(whole) - (taps / 2 - 1);
    const long end = std::min<long>(taps, long(samples.size()) - first);
    if (first >= 0 && end == taps) {
        using Pairs = float __attribute__((vector_size(16))); // two samples
        Pairs sums[2] = {}, two;
        for (int tap = 0; tap < taps; tap += 2) {
            std::memcpy(&two, &samples[first + tap], sizeof two);
            sums[tap / 2 % 2] += two * Pairs{row[tap], row[tap], row[tap + 1], row[tap + 1]};
        }
        two = sums[0] + sums[1];
        return {two[0] + two[2], two[1] + two[3]};
    }
    Sample sum = 0;
    for (long tap = std::max(0L, -first); tap < end; ++tap)
        sum += row[tap] * samples[first + tap];
    return sum;
}

bool is_runnable(const std::filesystem::path& thread)
{
    std::string status;
    std::getline(std::ifstream(thread / "stat"), status);
    // D is a wait for the disk, or for memory.
    return status.find(") R ") != std::string::npos || status.find(") D ") != std::string::npos;
}

long times_other_threads_slept()
{
    rusage all, own;
    getrusage(RUSAGE_SELF, &all);
    getrusage(RUSAGE_THREAD, &own);
    return all.ru_nvcsw - own.ru_nvcsw;
}

std::optional<std::filesystem::path> other_runnable_thread()
{
    const std::string own = std::to_string(gettid());
    std::error_code ignored;
    for (const auto& thread : std::filesystem::directory_iterator("/proc/self/task", ignored))
        if (thread.path().filename() != own && is_runnable(thread))
            return thread;
    return std::nullopt;
}

} // namespace

// Exclusive use of the folder, with the clock brought up to date.
class Air::Turn {
public:
    explicit Turn(Air& air) : lock_(air.mutex_), file_(air.clock_file_)
    {
        flock(file_, LOCK_EX);
        const double wall_s = wall_clock_s();
        if (pread(file_, &clock, sizeof clock, 0) != sizeof clock)
            clock.wall_s = wall_s;
        // It starts with the first reader, however long a radio takes to open.
        const bool has_started = std::any_of(std::begin(clock.readers), std::end(clock.readers),
                                             [](const auto& reader) { return reader.wall_s > 0; });
        double next_s = clock.now_s + (has_started ? wall_s - clock.wall_s : 0);
        for (const auto& reader : clock.readers)
            if (wall_s - reader.wall_s < abandoned_after_s)
                next_s = std::min(next_s, reader.reached_s + air.slack_s_);
        for (const auto& writer : clock.writers)
            if (wall_s - writer.wall_s < abandoned_after_s && air.slack_s_ < HUGE_VAL)
                next_s = std::min(next_s, writer.reached_s);
        clock.now_s = std::max(clock.now_s, next_s);
        clock.wall_s = wall_s;
    }
    ~Turn()
    {
        if (pwrite(file_, &clock, sizeof clock, 0) != sizeof clock)
            std::terminate();
        flock(file_, LOCK_UN);
    }

    Clock clock{};

private:
    std::lock_guard<std::mutex> lock_;
    int file_;
};

Air::Air(const std::string& folder, double slack_s)
    : clock_file_(open_shared(folder + "/clock", 0)),
      burst_file_(open_shared(folder + "/bursts", O_APPEND)), slack_s_(slack_s)
{
    Turn turn(*this);
    seat_ = turn.clock.joined++ % seats;
    collected_ = lseek(burst_file_, 0, SEEK_END);
}

Air::~Air()
{
    close(clock_file_);
    close(burst_file_);
}

double Air::now_s() { return Turn(*this).clock.now_s; }

double Air::now_s(double read_to_s)
{
    Turn turn(*this);
    turn.clock.readers[seat_] = {read_to_s, turn.clock.wall_s};
    return turn.clock.now_s;
}

bool Air::send_at(const Burst& burst, double notice_s)
{
    Turn turn(*this);
    if (burst.start_s < turn.clock.now_s + notice_s)
        return false;
    append(burst);
    return true;
}

double Air::send_after(Burst burst, double delay_s)
{
    Turn turn(*this);
    burst.start_s = turn.clock.now_s + delay_s;
    append(burst);
    return burst.start_s;
}

void Air::hold_at(double time_s)
{
    Turn turn(*this);
    turn.clock.writers[seat_] = {time_s, turn.clock.wall_s};
}

void Air::append(const Burst& burst)
{
    const Emission& header = burst;
    const ssize_t size = burst.length * sizeof(Sample);
    if (write(burst_file_, &header, sizeof header) != sizeof header ||
        write(burst_file_, burst.samples.data(), size) != size)
        throw std::runtime_error("cannot write to the air");
}

std::vector<Burst> Air::collect()
{
    Turn turn(*this);
    std::vector<Burst> bursts;
    Emission header;
    while (pread(burst_file_, &header, sizeof header, collected_) == sizeof header) {
        Burst burst{header, std::vector<Sample>(header.length)};
        const ssize_t size = header.length * sizeof(Sample);
        if (pread(burst_file_, burst.samples.data(), size, collected_ + sizeof header) != size)
            break;
        collected_ += sizeof header + size;
        bursts.push_back(std::move(burst));
    }
    return bursts;
}

void wait_for_other_threads()
{
    const double deadline_s = wall_clock_s() + longest_host_wait_s;
    while (wall_clock_s() < deadline_s) {
        const long sleeps = times_other_threads_slept();
        const auto busy = other_runnable_thread();
        // One that has just gone to sleep may have woken another that had been looked at already.
        if (!busy && sleeps == times_other_threads_slept())
            return;
        // Looking at all threads costs twenty times as much as watching one.
        while (busy && is_runnable(*busy) && wall_clock_s() < deadline_s)
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
}

void add_arrival(const Burst& burst, double delay_s, float gain, double start_s, double rate_hz,
                 double carrier_hz, Sample* out, size_t count)
{
    const double first = (start_s - delay_s - burst.start_s) * burst.rate_hz;
    const double step = burst.rate_hz / rate_hz;
    const double offset_hz = burst.carrier_hz - carrier_hz;
    if (first + count * step < -taps || first > burst.length + taps ||
        std::abs(offset_hz) > rate_hz / 2)
        return;

    // A window is much longer than a burst.
    const auto begin = size_t(std::max(0.0, (-taps - first) / step));
    const auto end = size_t(std::min<double>(count, (burst.length + taps - first) / step));
    const double turns = offset_hz * (start_s + begin / rate_hz) - burst.carrier_hz * delay_s;
    auto carrier = std::polar<double>(gain, 2 * M_PI * (turns - std::floor(turns)));
    const auto rotation = std::polar(1.0, 2 * M_PI * offset_hz / rate_hz);
    for (size_t i = begin; i < end; ++i, carrier *= rotation)
        out[i] += Sample(carrier) * interpolate(burst.samples, first + i * step);
}

} // namespace virtual_radio
