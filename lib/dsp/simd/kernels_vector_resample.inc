// Part of kernels_vector.cc: fractional resampling.
//
// It filters into a buffer, and then rotates. In one loop, the two make a chain of steps too long
// for the processor to overlap with the next.

constexpr int group_ways = 4, group_samples = group_ways * width;

// Positions are fixed-point numbers, so that finding a filter phase takes two shifts.
constexpr int fraction_bits = 40;

HWY_INLINE int64_t to_fixed(double x) { return int64_t(x * double(int64_t(1) << fraction_bits)); }

HWY_INLINE int phase_of(int64_t position, const Polyphase& bank)
{
    const int64_t fraction = position & ((int64_t(1) << fraction_bits) - 1);
    return int(((fraction >> (fraction_bits - bank.phase_bits - 1)) + 1) >> 1);
}

// Calls visit(first sample) once for each group that holds a wanted sample.
template <typename Visit>
HWY_INLINE void for_each_group(Span<const Run> wanted, const Visit& visit)
{
    int i = 0;
    for (const Run run : wanted)
        for (i = HWY_MAX(i, run.first & -group_samples); i < run.end; i += group_samples)
            visit(i);
}

// Where the rotation will write, which has usually left the cache since the last frame.
HWY_INLINE void prefetch_group(const Sample* first)
{
    for (int ahead = 0; ahead < group_samples; ahead += row_samples)
        __builtin_prefetch(first + ahead, 1, 2);
}

// GCC would rather load a vector again for each of its uses.
HWY_INLINE V load_once(const Sample* from)
{
    V v = load(from);
#if HWY_ARCH_X86 && HWY_COMPILER_GCC_ACTUAL && HWY_TARGET != HWY_EMU128
    asm("" : "+v"(v.raw));
#endif
    return v;
}

// Loads limit a filter, since each spans two cache lines. So only the even taps load their input,
// the odd ones shift theirs together, and taps that are a vector apart share both.
template <int Ways, int Taps>
HWY_INLINE void add_taps(const Sample* from, const float* row, V* even_sum, V* odd_sum)
{
    constexpr int most = Ways + (Taps - 1) / width;
    V even[most], next[most], odd[most];
    HWY_UNROLL(16)
    for (int k = 0; k < most; ++k)
        next[k] = load_once(from + k * width);
    HWY_UNROLL(4)
    for (int first = 0; first < HWY_MIN(width, Taps); first += 2) {
        const int needed = Ways + (Taps - 1 - first) / width;
        HWY_UNROLL(16)
        for (int k = 0; k < needed; ++k) {
            even[k] = next[k];
            next[k] = load_once(from + first + 2 + k * width);
            odd[k] = hn::CombineShiftRightBytes<sizeof(Sample)>(d, next[k], even[k]);
        }
        HWY_UNROLL(6)
        for (int t = first; t < Taps; t += width) {
            const V even_tap = hn::Set(d, row[t]), odd_tap = hn::Set(d, row[t + 1]);
            for (int way = 0; way < Ways; ++way) {
                even_sum[way] = hn::MulAdd(even[way + t / width], even_tap, even_sum[way]);
                odd_sum[way] = hn::MulAdd(odd[way + t / width], odd_tap, odd_sum[way]);
            }
        }
    }
}

// With a step close to 1, `Ways` vectors of outputs share a phase, and the filter is a plain FIR.
// It takes `Taps` taps at a time: all of them, or four.
template <int Ways, int Taps>
void filter_near_unity(const Sample* in, const Polyphase bank, double position, double step,
                       Span<const Run> wanted, Sample* out, const Sample* destination)
{
    constexpr int sets = group_ways / Ways, set_samples = Ways * width;
    const int taps = Taps == 4 ? bank.taps : Taps;
    // Each set takes the phase of its middle, which can lie just before the input's start.
    const int64_t first = to_fixed(position + (step - 1) * (set_samples - 1) / 2),
                  stride = to_fixed(step);
    for_each_group(wanted, [&](int i) HWY_ATTR {
        const float* row[sets];
        const Sample* from[sets];
        for (int s = 0; s < sets; ++s) {
            const int64_t at = HWY_MAX(first + (i + s * set_samples) * stride, int64_t(0));
            row[s] = bank.rows + phase_of(at, bank) * taps;
            from[s] = in + (at >> fraction_bits);
        }
        for (int ahead = 0; ahead < group_samples; ahead += row_samples)
            prefetch_ahead(from[0] + ahead);
        prefetch_group(destination + i);
        V even[group_ways], odd[group_ways];
        for (int way = 0; way < group_ways; ++way)
            even[way] = odd[way] = hn::Zero(d);
        for (int t = 0; t < taps; t += Taps)
            for (int s = 0; s < sets; ++s)
                add_taps<Ways, Taps>(from[s] + t, row[s] + t, even + s * Ways, odd + s * Ways);
        for (int way = 0; way < group_ways; ++way)
            store(even[way] + odd[way], out + i + way * width);
    });
}

// Four samples at a time, or two where vectors hold no more.
using Narrow = hn::CappedTag<float, 8>;

template <typename D>
HWY_INLINE hn::Vec128<float> add_halves(D, hn::Vec<D> v)
{
    if constexpr (hn::MaxLanes(D()) == 4)
        return v;
    else
        return hn::LowerHalf(hn::Half<D>(), v) + hn::UpperHalf(hn::Half<D>(), v);
}

void filter_any_step(const Sample* in, const Polyphase bank, double position, double step,
                     Span<const Run> wanted, Sample* out, int n)
{
    constexpr Narrow narrow;
    constexpr hn::Full128<float> pair;
    const int64_t first = to_fixed(position), stride = to_fixed(step);
    const auto output = [&](int i) HWY_ATTR {
        const int64_t at = first + HWY_MIN(i, n - 1) * stride;
        const float* row = bank.doubled_rows + 2 * phase_of(at, bank) * bank.taps;
        const float* from = reinterpret_cast<const float*>(in + (at >> fraction_bits));
        auto sum = hn::Zero(narrow);
        for (int t = 0; t < 2 * bank.taps; t += int(hn::MaxLanes(narrow)))
            sum = hn::MulAdd(hn::LoadU(narrow, from + t), hn::LoadU(narrow, row + t), sum);
        return add_halves(narrow, sum);
    };
    for_each_group(wanted, [&](int start) HWY_ATTR {
        for (int i = start; i < start + group_samples; i += 2) {
            const auto a = output(i), b = output(i + 1);
            hn::StoreU(hn::ConcatLowerLower(pair, b, a) + hn::ConcatUpperUpper(pair, b, a), pair,
                       reinterpret_cast<float*>(out + i));
        }
    });
}

// One sample, in every pair of lanes.
HWY_INLINE V broadcast(const Sample* from)
{
    uint64_t both;
    std::memcpy(&both, from, sizeof both);
    return hn::BitCast(d, hn::Set(hn::Repartition<uint64_t, Tag>(), both));
}

// Each input is multiplied by a row of a matrix, and by the same with its pairs swapped. That
// gives I and Q of as many outputs as a vector has lanes, with no shuffle across the vector.
void filter_in_bands(const Sample* in, const Bands bands, double position, double step,
                     Span<const Run> wanted, Sample* out, const Sample* destination)
{
    constexpr int ways = 2, unrolled = 2, shift = fraction_bits - band_phase_bits;
    constexpr uint64_t unit = uint64_t(1) << shift;
    const int64_t first = to_fixed(position + (step - bands.step) * (band_outputs - 1) / 2),
                  stride = to_fixed(step);
    static_assert(ways * lanes == group_samples);
    const auto filter = [&](int i) HWY_ATTR {
        const Sample* from[ways];
        const float* row[ways];
        Sample* to[ways];
        V straight[ways][unrolled], crossed[ways][unrolled];
        for (int way = 0; way < ways; ++way) {
            const int lane = (i + way * lanes) % band_outputs, start = i + way * lanes - lane;
            // Each matrix makes up for the rounding of the phases before it, so that their mean is
            // right. Only the fraction of their sum counts, so it may wrap.
            const auto before = uint64_t(start / band_outputs);
            const uint64_t sum = before * first + before * (before - 1) / 2 * band_outputs * stride;
            const auto carry = int64_t((sum + unit / 2) % unit);
            const int64_t phase = (first + start * stride + carry) >> shift;
            from[way] = in + (phase >> band_phase_bits);
            row[way] = bands.matrices + lane +
                       (phase & ((1 << band_phase_bits) - 1)) * bands.span * band_outputs;
            to[way] = out + start + lane / 2;
            for (int k = 0; k < unrolled; ++k)
                straight[way][k] = crossed[way][k] = hn::Zero(d);
        }
        for (int s = 0; s < bands.span; s += unrolled) {
            for (int way = 0; way < ways; ++way) {
                for (int k = 0; k < unrolled; ++k) {
                    const V x = broadcast(from[way] + s + k);
                    const V taps = load_once(
                        reinterpret_cast<const Sample*>(row[way] + (s + k) * band_outputs));
                    straight[way][k] = hn::MulAdd(x, taps, straight[way][k]);
                    crossed[way][k] = hn::MulAdd(x, swap_parts(taps), crossed[way][k]);
                }
            }
        }
        for (int way = 0; way < ways; ++way) {
            const V a = straight[way][0] + straight[way][1], b = crossed[way][0] + crossed[way][1];
            store(hn::OddEven(b, a), to[way]);
            store(hn::OddEven(a, b), to[way] + band_outputs / 2);
        }
    };
    // A group of the narrowest vectors is only half of a matrix.
    constexpr int together = HWY_MAX(group_samples, band_outputs);
    for_each_group(wanted, [&](int i) HWY_ATTR {
        prefetch_group(destination + i);
        for (int k = 0; k < together; k += group_samples)
            filter((i & -together) + k);
    });
}

// A ramp within a group, times the group's phasor from a table: groups left out cost nothing.
template <bool Add>
void rotate(const Sample* in, Rotation rotation, Span<const Run> wanted, Sample* out, int n)
{
    const Oscillator<group_ways> within(1, std::polar(1.0, rotation.step_rad));
    HWY_ALIGN float phasors[2 * longest_resampling / group_samples];
    Oscillator<2>(rotation.start, within.leap)
        .write(reinterpret_cast<Sample*>(phasors), (n + group_samples - 1) / group_samples);
    V ramp_real[group_ways], ramp_imag[group_ways];
    for (int way = 0; way < group_ways; ++way) {
        ramp_real[way] = factor_of(within.value[way]).real;
        ramp_imag[way] = factor_of(within.value[way]).imag;
    }

    const int whole = n & -group_samples;
    HWY_ALIGN Sample last[group_samples] = {};
    const V signs = alternate(-1, 1);
    for_each_group(wanted, [&](int i) HWY_ATTR {
        const float* phasor = phasors + unsigned(i) / (group_samples / 2);
        const V real = hn::Set(d, phasor[0]), imag = hn::Set(d, phasor[1]) * signs;
        Sample* to = i < whole ? out + i : last;
        for (int way = 0; way < group_ways; ++way, to += width) {
            const V sum = load(in + i + way * width);
            const V clean = hn::IfThenElseZero(hn::Abs(sum) < hn::Set(d, largest_sample), sum);
            const V ramped = times(clean, {ramp_real[way], ramp_imag[way]});
            const V straight = Add ? hn::MulAdd(ramped, real, load(to)) : ramped * real;
            store(hn::MulAdd(swap_parts(ramped), imag, straight), to);
        }
    });
    for (int i = whole; i < n && wanted[wanted.size() - 1].end > whole; ++i)
        out[i] = Add ? out[i] + last[i - whole] : last[i - whole];
}

void resample(const Sample* in, const Polyphase& bank, double position, double step,
              Rotation rotation, bool add, Sample* out, int n, Span<const Run> wanted)
{
    if (wanted.empty())
        return;
    HWY_ALIGN float buffer[2 * longest_resampling];
    auto* filtered = reinterpret_cast<Sample*>(buffer);
    const double slip_per_row = std::abs(step - 1) * row_samples;
    constexpr double largest_slip = 0.02;
    if (bank.bands.matrices && std::abs(step - bank.bands.step) * band_outputs < largest_slip)
        filter_in_bands(in, bank.bands, position, step, wanted, filtered, out);
    else if (slip_per_row > largest_slip)
        filter_any_step(in, bank, position, step, wanted, filtered, n);
    else if (group_ways * slip_per_row > largest_slip)
        filter_near_unity<1, 4>(in, bank, position, step, wanted, filtered, out);
    else if (bank.taps == 12)
        filter_near_unity<group_ways, 12>(in, bank, position, step, wanted, filtered, out);
    else if (bank.taps == 8)
        filter_near_unity<group_ways, 8>(in, bank, position, step, wanted, filtered, out);
    else
        filter_near_unity<group_ways, 4>(in, bank, position, step, wanted, filtered, out);
    (add ? rotate<true> : rotate<false>)(filtered, rotation, wanted, out, n);
}

void to_floats(const int16_t* in, Sample* out, int n)
{
    constexpr hn::RebindToSigned<Tag> integers;
    constexpr hn::Rebind<int16_t, Tag> shorts;
    if (n < 2 * width)
        return plain_kernels().to_floats(in, out, n);
    for (int i = 0; i < n; i += 2 * width) {
        const int at = HWY_MIN(i, n - 2 * width);
        prefetch_ahead(in + 2 * at);
        for (int k = at; k < at + 2 * width; k += width)
            store(hn::ConvertTo(d, hn::PromoteTo(integers, hn::LoadU(shorts, in + 2 * k))) *
                      hn::Set(d, 1.0f / 32768),
                  out + k);
    }
}

void find_sound(const Sample* in, int chunks, bool* is_sounding)
{
    constexpr hn::RebindToUnsigned<Tag> bits;
    for (int k = 0; k < chunks; ++k, in += chunk_samples) {
        V any = load(in);
        for (int i = width; i < chunk_samples; i += width)
            any = hn::Or(any, load(in + i));
        is_sounding[k] = !hn::AllTrue(bits, hn::BitCast(bits, any) == hn::Zero(bits));
    }
}
