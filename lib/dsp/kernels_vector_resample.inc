// Part of kernels_vector.cc: fractional resampling.

// Positions are fixed-point numbers, so that finding a filter phase takes two shifts.
constexpr int fraction_bits = 40;

HWY_INLINE int64_t to_fixed(double x) { return int64_t(x * double(int64_t(1) << fraction_bits)); }

HWY_INLINE int phase_of(int64_t position, const Polyphase& bank)
{
    const int64_t fraction = position & ((int64_t(1) << fraction_bits) - 1);
    return int(((fraction >> (fraction_bits - bank.phase_bits - 1)) + 1) >> 1);
}

template <bool Add>
HWY_INLINE void put(V sum, V phasor, Sample* out)
{
    const V clean = hn::IfThenElseZero(hn::Abs(sum) < hn::Set(d, largest_sample), sum);
    const V rotated = times(clean, factor_of(phasor));
    store(Add ? load(out) + rotated : rotated, out);
}

// Calls filter(i, sums) for each group of `Ways` vectors of outputs, then rotates and stores them.
// It returns false, and leaves the sums alone, if the input is silent there and Add is set.
template <int Ways, bool Add, typename Filter>
HWY_INLINE void for_each_group(Rotation rotation, Sample* out, int n, const Filter& filter)
{
    constexpr int group = Ways * width;
    Oscillator<Ways> oscillator(rotation);
    Sample last[group] = {};
    for (int i = 0; i < n; i += group) {
        V sum[Ways];
        if (!filter(i, sum)) {
            for (int way = 0; way < Ways; ++way)
                oscillator.next(way);
            continue;
        }
        Sample* to = i + group <= n ? out + i : last;
        for (int way = 0; way < Ways; ++way)
            put<Add>(sum[way], oscillator.next(way), to + way * width);
    }
    for (int i = n - n % group; i < n; ++i)
        out[i] = Add ? out[i] + last[i % group] : last[i % group];
}

// Nine tenths of a transmitter's data field are exact zeros. It reads up to a vector past `end`.
HWY_INLINE bool is_silent(const Sample* first, const Sample* end)
{
    V any = hn::Zero(d);
    for (; first < end; first += width)
        any = hn::Or(any, load(first));
    return hn::AllTrue(d, any == hn::Zero(d));
}

// With a step close to 1, neighbouring outputs share a phase, and the filter is a plain FIR.
// `Runs` runs of `Ways` vectors each are filtered side by side. With `Taps` known here, vectors
// share the loads that they have in common, none of which is aligned.
template <int Runs, int Ways, bool Add, int Taps = 0>
void resample_near_unity(const Sample* in, const Polyphase& bank, double position, double step,
                         Rotation rotation, Sample* out, int n)
{
    constexpr int run = Ways * width;
    // Each run takes the phase of its middle, which can lie just before the input's start.
    const int64_t first = to_fixed(position + (step - 1) * (run - 1) / 2), stride = to_fixed(step);
    for_each_group<Runs * Ways, Add>(rotation, out, n, [&](int i, V* sum) HWY_ATTR {
        const float* row[Runs];
        const Sample* from[Runs];
        for (int r = 0; r < Runs; ++r) {
            const int64_t at = HWY_MAX(first + (i + r * run) * stride, int64_t(0));
            row[r] = bank.rows + phase_of(at, bank) * bank.taps;
            from[r] = in + (at >> fraction_bits);
        }
        if (Add && is_silent(from[0], from[Runs - 1] + run + bank.taps))
            return false;
        for (int way = 0; way < Runs * Ways; ++way)
            sum[way] = hn::Zero(d);
        const int taps = Taps ? Taps : bank.taps;
        HWY_UNROLL(12)
        for (int t = 0; t < taps; ++t)
            for (int way = 0; way < Runs * Ways; ++way)
                sum[way] = hn::MulAdd(load(from[way / Ways] + way % Ways * width + t),
                                      hn::Set(d, row[way / Ways][t]), sum[way]);
        return true;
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

template <bool Add>
void resample_any_step(const Sample* in, const Polyphase& bank, double position, double step,
                       Rotation rotation, Sample* out, int n)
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
    // In long runs, because a wide load right behind narrow stores stalls.
    constexpr int run = 256;
    Sample filtered[run] = {};
    for_each_group<2, Add>(rotation, out, n, [&](int i, V* sum) HWY_ATTR {
        for (int j = 0; i % run == 0 && j < HWY_MIN(run, n - i); j += 2) {
            const auto a = output(i + j), b = output(i + j + 1);
            hn::StoreU(hn::ConcatLowerLower(pair, b, a) + hn::ConcatUpperUpper(pair, b, a), pair,
                       reinterpret_cast<float*>(filtered + j));
        }
        sum[0] = load(filtered + i % run);
        sum[1] = load(filtered + i % run + width);
        return true;
    });
}

template <bool Add>
void resample_by_step(const Sample* in, const Polyphase& bank, double position, double step,
                      Rotation rotation, Sample* out, int n)
{
    const double slip_per_row = std::abs(step - 1) * row_samples;
    constexpr double largest_slip = 0.02;
    if (4 * slip_per_row <= largest_slip && bank.taps == 12)
        resample_near_unity<1, 4, Add, 12>(in, bank, position, step, rotation, out, n);
    else if (4 * slip_per_row <= largest_slip)
        resample_near_unity<1, 4, Add>(in, bank, position, step, rotation, out, n);
    else if (slip_per_row <= largest_slip)
        resample_near_unity<4, 1, Add>(in, bank, position, step, rotation, out, n);
    else
        resample_any_step<Add>(in, bank, position, step, rotation, out, n);
}

void resample(const Sample* in, const Polyphase& bank, double position, double step,
              Rotation rotation, bool add, Sample* out, int n)
{
    (add ? resample_by_step<true> : resample_by_step<false>)(in, bank, position, step, rotation,
                                                             out, n);
}
