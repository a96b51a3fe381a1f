// Part of kernels_vector.cc: fractional resampling, and the rotation that goes with it.
//
// In one loop, the two would make a chain of steps too long for the processor to overlap with the
// next.

constexpr int group_ways = 4, group_samples = group_ways * width;

// Positions are fixed-point numbers, so that finding a filter phase takes two shifts.
constexpr int fraction_bits = 40;

HWY_INLINE int64_t to_fixed(double x) { return int64_t(x * double(int64_t(1) << fraction_bits)); }

HWY_INLINE int phase_of(int64_t position, const Polyphase& bank)
{
    const int64_t fraction = position & ((int64_t(1) << fraction_bits) - 1);
    return int(((fraction >> (fraction_bits - bank.phase_bits - 1)) + 1) >> 1);
}

// Calls visit(first sample, its place) once for each group that holds a wanted sample. The place
// is in `out`, unless the group reaches past the end.
template <int Group, typename Visit>
HWY_INLINE void for_each_group(Span<const Run> wanted, Sample* out, int n, const Visit& visit)
{
    HWY_ALIGN float spare[2 * Group];
    int i = 0;
    for (const Run run : wanted) {
        for (i = HWY_MAX(i, run.first & -Group); i < run.end; i += Group) {
            const bool is_cut = i + Group > n;
            visit(i, is_cut ? reinterpret_cast<Sample*>(spare) : out + i);
            if (HWY_UNLIKELY(is_cut))
                std::memcpy(reinterpret_cast<float*>(out + i), spare, (n - i) * sizeof(Sample));
        }
    }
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
        next[k] = load(from + k * width);
    HWY_UNROLL(4)
    for (int first = 0; first < HWY_MIN(width, Taps); first += 2) {
        const int needed = Ways + (Taps - 1 - first) / width;
        HWY_UNROLL(16)
        for (int k = 0; k < needed; ++k) {
            even[k] = next[k];
            next[k] = load(from + first + 2 + k * width);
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
                       Span<const Run> wanted, Sample* out, int n)
{
    constexpr int sets = group_ways / Ways, set_samples = Ways * width;
    const int taps = Taps == 4 ? bank.taps : Taps;
    // Each set takes the phase of its middle, which can lie just before the input's start.
    const int64_t first = to_fixed(position + (step - 1) * (set_samples - 1) / 2),
                  stride = to_fixed(step);
    for_each_group<group_samples>(wanted, out, n, [&](int i, Sample* to) HWY_ATTR {
        const float* row[sets];
        const Sample* from[sets];
        for (int s = 0; s < sets; ++s) {
            const int64_t at = HWY_MAX(first + (i + s * set_samples) * stride, int64_t(0));
            row[s] = bank.rows + phase_of(at, bank) * taps;
            from[s] = in + (at >> fraction_bits);
        }
        V even[group_ways], odd[group_ways];
        for (int way = 0; way < group_ways; ++way)
            even[way] = odd[way] = hn::Zero(d);
        for (int t = 0; t < taps; t += Taps)
            for (int s = 0; s < sets; ++s)
                add_taps<Ways, Taps>(from[s] + t, row[s] + t, even + s * Ways, odd + s * Ways);
        for (int way = 0; way < group_ways; ++way)
            store(even[way] + odd[way], to + way * width);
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
    for_each_group<group_samples>(wanted, out, n, [&](int start, Sample* to) HWY_ATTR {
        for (int i = 0; i < group_samples; i += 2) {
            const auto a = output(start + i), b = output(start + i + 1);
            hn::StoreU(hn::ConcatLowerLower(pair, b, a) + hn::ConcatUpperUpper(pair, b, a), pair,
                       reinterpret_cast<float*>(to + i));
        }
    });
}

// The sums for one vector of outputs. Two inputs are multiplied by a row of taps, and so are the
// same with I and Q swapped, which needs no shuffle across the vector.
struct BandSums {
    V straight, crossed;

    HWY_INLINE BandSums() : straight(hn::Zero(d)), crossed(hn::Zero(d)) {}

    HWY_INLINE void add(V inputs, V swapped, const float* row)
    {
        const V taps = load(reinterpret_cast<const Sample*>(row));
        straight = hn::MulAdd(inputs, taps, straight);
        crossed = hn::MulAdd(swapped, taps, crossed);
    }

    HWY_INLINE V outputs() const
    {
        constexpr hn::Repartition<uint64_t, Tag> samples;
        const V back = swap_parts(crossed);
        const auto first = hn::BitCast(samples, hn::OddEven(back, straight)),
                   second = hn::BitCast(samples, hn::OddEven(straight, back));
        return hn::BitCast(d, hn::InterleaveLower(samples, first, second)) +
               hn::BitCast(d, hn::InterleaveUpper(samples, first, second));
    }
};

void filter_in_bands(const Sample* in, const Bands bands, double position, double step,
                     Span<const Run> wanted, Sample* out, int n)
{
    // Enough sums at once to hide how long each addition takes.
    constexpr int matrices = HWY_MAX(1, group_samples / band_outputs);
    constexpr int vectors = band_outputs / width, half = vectors / 2, row_floats = 2 * band_outputs;
    const int shift = fraction_bits - bands.phase_bits;
    const int64_t unit = int64_t(1) << shift, stride = to_fixed(step * band_outputs);
    int64_t at = to_fixed(position + (step - bands.step) * (band_outputs - 1) / 2);
    // Each matrix makes up for the rounding of the phases before it, so that their mean is right.
    int phases[longest_resampling / band_outputs + matrices];
    for (int64_t m = 0, carry = unit / 2; m < (n - 1) / band_outputs + matrices;
         ++m, at += stride) {
        phases[m] = int((at + carry) >> shift);
        carry = (at + carry) & (unit - 1);
    }
    const int phase_mask = (1 << bands.phase_bits) - 1, matrix_floats = bands.rows * row_floats;
    for_each_group<matrices * band_outputs>(wanted, out, n, [&](int i, Sample* to) HWY_ATTR {
        const float *from[matrices], *taps[matrices];
        for (int m = 0; m < matrices; ++m) {
            const int phase = phases[unsigned(i) / band_outputs + m];
            from[m] = reinterpret_cast<const float*>(in + (phase >> bands.phase_bits));
            taps[m] = bands.matrices + (phase & phase_mask) * matrix_floats;
        }
        BandSums sums[matrices][vectors];
        int row = 0;
        const auto add_rows = [&](int end_row, int first_vector, int end_vector) HWY_ATTR {
            for (; row < end_row; ++row) {
                for (int m = 0; m < matrices; ++m) {
                    const V inputs = hn::LoadDup128(d, from[m] + 4 * row);
                    const V swapped = swap_parts(inputs);
                    for (int k = first_vector; k < end_vector; ++k)
                        sums[m][k].add(inputs, swapped, taps[m] + row * row_floats + k * lanes);
                }
            }
        };
        add_rows(bands.skew, 0, half);
        add_rows(bands.rows - bands.skew, 0, vectors);
        add_rows(bands.rows, half, vectors);
        for (int m = 0; m < matrices; ++m)
            for (int k = 0; k < vectors; ++k)
                store(sums[m][k].outputs(), to + m * band_outputs + k * width);
    });
}

void resample(const Sample* in, const Polyphase& bank, double position, double step, Sample* out,
              int n, Span<const Run> wanted)
{
    const double slip_per_row = std::abs(step - 1) * row_samples;
    constexpr double largest_slip = 0.02;
    if (bank.bands.matrices && std::abs(step - bank.bands.step) * band_outputs < largest_slip)
        filter_in_bands(in, bank.bands, position, step, wanted, out, n);
    else if (slip_per_row > largest_slip)
        filter_any_step(in, bank, position, step, wanted, out, n);
    else if (group_ways * slip_per_row > largest_slip)
        filter_near_unity<1, 4>(in, bank, position, step, wanted, out, n);
    else if (bank.taps == 12)
        filter_near_unity<group_ways, 12>(in, bank, position, step, wanted, out, n);
    else if (bank.taps == 8)
        filter_near_unity<group_ways, 8>(in, bank, position, step, wanted, out, n);
    else
        filter_near_unity<group_ways, 4>(in, bank, position, step, wanted, out, n);
}

HWY_INLINE V undamaged(const Sample* from)
{
    const V v = load(from);
    return hn::IfThenElseZero(hn::Abs(v) < hn::Set(d, largest_sample), v);
}

HWY_INLINE V undamaged(const int16_t* from)
{
    constexpr hn::RebindToSigned<Tag> integers;
    constexpr hn::Rebind<int16_t, Tag> shorts;
    return hn::ConvertTo(d, hn::PromoteTo(integers, hn::LoadU(shorts, from)));
}

// A ramp within a group, times the group's phasor from a table: groups left out cost nothing.
template <bool Add, typename Part>
void rotate_from(const Part* in, Rotation rotation, Sample* out, int n, Span<const Run> wanted)
{
    constexpr int parts = std::is_same_v<Part, Sample> ? 1 : 2; // in a sample
    const Oscillator<group_ways> within(1, std::polar(1.0, rotation.step_rad));
    HWY_ALIGN float phasors[2 * longest_resampling / group_samples];
    Oscillator<2>(rotation.start, within.leap)
        .write(reinterpret_cast<Sample*>(phasors), (n + group_samples - 1) / group_samples);
    V ramp_real[group_ways], ramp_imag[group_ways];
    for (int way = 0; way < group_ways; ++way) {
        ramp_real[way] = factor_of(within.value[way]).real;
        ramp_imag[way] = factor_of(within.value[way]).imag;
    }

    const V signs = alternate(-1, 1);
    Part last[parts * group_samples];
    for_each_group<group_samples>(wanted, out, n, [&](int i, Sample* to) HWY_ATTR {
        const Part* from = in + parts * i;
        if (HWY_UNLIKELY(i + group_samples > n)) {
            std::fill(std::copy_n(from, parts * (n - i), last), std::end(last), 0);
            from = last;
            if (Add)
                std::fill(std::copy(out + i, out + n, to), to + group_samples, 0);
        }
        for (int ahead = 0; ahead < parts * group_samples; ahead += 64 / int(sizeof(Part)))
            prefetch_ahead(from + ahead);
        const float* phasor = phasors + unsigned(i) / (group_samples / 2);
        const V real = hn::Set(d, phasor[0]), imag = hn::Set(d, phasor[1]) * signs;
        for (int way = 0; way < group_ways; ++way, from += parts * width, to += width) {
            const V ramped = times(undamaged(from), {ramp_real[way], ramp_imag[way]});
            const V straight = Add ? hn::MulAdd(ramped, real, load(to)) : ramped * real;
            store(hn::MulAdd(swap_parts(ramped), imag, straight), to);
        }
    });
}

void rotate(const Sample* in, Rotation rotation, bool add, Sample* out, int n,
            Span<const Run> wanted)
{
    (add ? rotate_from<true, Sample> : rotate_from<false, Sample>)(in, rotation, out, n, wanted);
}

void rotate_shorts(const int16_t* in, Rotation rotation, Sample* out, int n, Span<const Run> wanted)
{
    rotate_from<false>(in, {rotation.start / 32768.0f, rotation.step_rad}, out, n, wanted);
}

void to_floats(const int16_t* in, Sample* out, int n)
{
    if (n < 2 * width)
        return plain_kernels().to_floats(in, out, n);
    for (int i = 0; i < n; i += 2 * width) {
        const int at = HWY_MIN(i, n - 2 * width);
        prefetch_ahead(in + 2 * at);
        for (int k = at; k < at + 2 * width; k += width)
            store(undamaged(in + 2 * k) * hn::Set(d, 1.0f / 32768), out + k);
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
