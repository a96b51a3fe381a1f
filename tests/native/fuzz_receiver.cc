// Feeds the receiver damaged frames, and its later stages nonsense. Built with the sanitizers, any
// fault ends the program. Usage: fuzz_receiver FIRST_SEED COUNT. Prints the frames that it heard.
#include "phy/frame.h"
#include "phy/phr.h"
#include "rx/receiver.h"
#include "sim/noise.h"
#include "tx/waveform.h"

#include <cstdio>
#include <random>

using namespace uwb;

namespace {

std::mt19937_64 generator;

size_t below(size_t limit) { return generator() % limit; }

bool one_in(size_t n) { return below(n) == 0; }

template <typename T>
T any_of(std::initializer_list<T> values)
{
    return values.begin()[below(values.size())];
}

float odd_level()
{
    return any_of({0.f, 1e-42f, 1e-20f, 1e-6f, 1.f, -1.f, 1e6f, 9e14f, 3e38f, INFINITY, NAN});
}

PhyMode any_mode()
{
    const Rate& rate = rate_rows()[below(rate_rows().size())];
    ModeSettings settings;
    settings.channel = one_in(8) ? 7 : any_of({0, 5, 14});
    settings.any_code = true;
    settings.prf = rate.prf;
    settings.code = rate.prf == 64 ? 9 + int(below(16)) : 1 + int(below(8));
    if (rate.format->has_two_bursts) {
        settings.code = 25 + int(below(8));
        settings.data_rate = rate.id;
        settings.preamble = any_of({16, 24, 64});
        settings.sfd = any_of({SfdType::ieee, SfdType::ieee_4z1, SfdType::ieee_4z4});
        settings.sp = int(below(4));
        settings.sts_segments = 1 + int(below(4));
        settings.sts_length = any_of({16, 16, 32});
        if (settings.sp == 2 && one_in(2)) {
            settings.gap_index = int(below(4));
            settings.extra_gap = int(below(128));
        }
        return PhyMode(settings);
    }
    settings.data_rate = rate.phr_field == 0 && !one_in(4) ? BitRate::kbps_850 : rate.id;
    settings.preamble = any_of({16, 16, 32, 64});
    settings.sfd = any_of({SfdType::ieee, SfdType::ieee, SfdType::ieee, SfdType::ieee_4z1,
                           SfdType::ieee_4z4, SfdType::decawave});
    settings.sp = rate.prf >= 64 ? int(below(4)) : 0;
    if (rate.prf > 64) {
        settings.code = 25 + int(below(8));
        settings.data_rate = rate.id;
        settings.sfd = any_of({SfdType::ieee_4z1, SfdType::ieee_4z4});
    }
    return PhyMode(settings);
}

Chips any_frame(const PhyMode& mode)
{
    std::vector<uint8_t> psdu(mode.is_slow() ? below(3) : any_of<size_t>({0, 1, 2, 5, 42}));
    for (uint8_t& octet : psdu)
        octet = uint8_t(generator());
    Chips shr = shr_weights(mode), payload = encode_payload(mode, psdu, one_in(2));
    if (one_in(6))
        shr[below(shr.size())] = int8_t(below(3)) - 1;
    if (one_in(6) && !payload.empty()) // gives a PHR of any content
        std::rotate(payload.begin(), payload.begin() + below(payload.size()), payload.end());
    Chips sts(mode.sts().pulses(), 1);
    for (int8_t& sign : sts)
        sign = one_in(2) ? 1 : -1;
    return spread_frame(mode, shr, payload, sts);
}

void damage(Samples& air)
{
    const size_t first = below(air.size()),
                 count = below(std::min(air.size() - first, any_of<size_t>({2, 100, 50000})));
    const float level = odd_level();
    switch (below(6)) {
    case 0:
        std::fill_n(&air[first], count, Sample(level, odd_level()));
        break;
    case 1:
        air.erase(air.begin() + first, air.begin() + first + count);
        break;
    case 2:
        air.resize(first + 1);
        break;
    case 3:
        std::transform(air.begin(), air.end(), air.begin(),
                       [level](Sample x) { return level * x; });
        break;
    case 4:
        for (size_t i = 0; i < air.size(); ++i)
            air[i] += level * std::polar(1.0f, float(i % 100003 * count) * 1e-3f);
        break;
    default:
        std::transform(air.begin() + first, air.end(), air.begin(), air.begin() + first,
                       std::plus());
    }
}

Samples any_air(const PhyMode& mode, double sample_rate_hz)
{
    PulseShaper shaper(mode, sample_rate_hz * (1 + 1e-6 * any_of({0, 40})), 1);
    const Chips chips = any_frame(mode);
    const size_t lead = one_in(3) ? 0 : below(30000);
    Samples air(lead + shaper.output_size(chips.size())), noise(air.size());
    Waveform(shaper, chips, 0.25).write(&air[lead]);
    make_noise(generator(), 0, any_of({0.f, 0.01f, 0.5f, 2.f}), noise.data(), int(noise.size()));
    kernels().add_scaled(noise.data(), 1, air.data(), int(air.size()));
    for (size_t faults = below(3); faults; --faults)
        damage(air);
    air.shrink_to_fit(); // so that a read past the end is seen
    return air;
}

// As a stage behind a user's own block would get them.
void run_later_stages(ReceivedFrame& frame, FirstPathFinder& finder)
{
    const DetectedFrame& detected = frame.detected;
    for (size_t count = any_of<size_t>({0, 3, 2000}); count; --count)
        frame.cir[below(frame.cir.size())] = any_of({0.f, 1e-30f, 1.f, -1e9f});
    const double noise_power = any_of({1e-300, 1e-9, 1.0, 1e300});
    finder.find({frame.cir, noise_power, 1 / detected.mode.default_sample_rate_hz(),
                 detected.mode.pulse_s(), one_in(2)});
    Bits phr(phr_bits);
    for (uint8_t& bit : phr)
        bit = uint8_t(below(one_in(9) ? 256 : 2));
    Rake demodulator;
    try {
        read_payload(demodulator, detected.mode,
                     {frame.cir, noise_power, 1, any_of({0.0, 1e300}), one_in(2)}, phr,
                     Samples(below(400000), odd_level()), one_in(9));
    } catch (const std::invalid_argument&) { // too few samples for that PHR
    }
}

size_t run_case()
{
    const PhyMode mode = any_mode();
    const double sample_rate_hz =
        mode.default_sample_rate_hz() * any_of({1.0, 1.0, 1.0, 1.0016, 0.5, 1.3});
    DetectorSettings settings;
    settings.any_sfd = one_in(3);
    settings.any_sp = one_in(2);
    settings.for_own_demodulator = !one_in(4);
    settings.energy = one_in(3) && mode.prf() < 64 && mode.payload().convolutional &&
                      mode.settings().sfd == SfdType::ieee;
    FirstPathFinder finder(first_path_methods()[below(first_path_methods().size())]);
    ModeSettings heard = mode.settings();
    heard.preamble = any_of({16, 64, 64, 64, 256});
    Receiver receiver({PhyMode(heard)}, sample_rate_hz, settings,
                      [&finder](const ImpulseResponse& response) { return finder.find(response); });

    const Samples air = any_air(mode, sample_rate_hz);
    const auto size = int64_t(air.size());
    Receiver::Frames frames;
    if (one_in(2)) {
        // The integer formats read the floats' bits, as from a file that was given the wrong type.
        frames = receiver.decode(
            {air.data(),
             one_in(8) ? any_of({SampleFormat::sc16, SampleFormat::sc8}) : SampleFormat::cf32, 0,
             size},
            0, size);
    } else {
        for (int64_t first = 0, count; first <= size; first += std::max<int64_t>(count, 1)) {
            count = std::min<int64_t>(1 + below(100000), size - first);
            for (ReceivedFrame& frame :
                 count ? receiver.feed(&air[first], SampleFormat::cf32, count) : receiver.flush())
                frames.push_back(std::move(frame));
        }
    }
    for (ReceivedFrame& frame : frames)
        run_later_stages(frame, finder);
    return frames.size();
}

} // namespace

int main(int argc, char** argv)
{
    if (argc != 3)
        return 2;
    size_t frames = 0;
    for (long seed = std::stol(argv[1]), end = seed + std::stol(argv[2]); seed < end; ++seed) {
        std::fprintf(stderr, "seed %ld\r", seed);
        generator.seed(seed);
        frames += run_case();
    }
    std::printf("%zu frames\n", frames);
}
