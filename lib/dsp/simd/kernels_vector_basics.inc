// Part of kernels_vector.cc: complex arithmetic on vectors, and the kernels that are little more.

HWY_INLINE V load(const Sample* from)
{
    return in_register(hn::LoadU(d, reinterpret_cast<const float*>(from)));
}

HWY_INLINE void store(V v, Sample* to) { hn::StoreU(v, d, reinterpret_cast<float*>(to)); }

// A stream's buffer outgrows the cache, and the processor's own prefetching stops at each page.
// The address need not exist.
HWY_INLINE void prefetch_ahead(const void* at)
{
    constexpr uintptr_t distance_bytes = 8192;
    __builtin_prefetch(reinterpret_cast<const void*>(uintptr_t(at) + distance_bytes), 0, 2);
}

HWY_INLINE V swap_parts(V v) { return hn::Reverse2(d, v); }

HWY_INLINE V alternate(float real, float imag)
{
    return hn::OddEven(hn::Set(d, imag), hn::Set(d, real));
}

// A complex factor laid out so that a product takes one shuffle and two multiplications.
struct Factor {
    V real; // re, re
    V imag; // -im, im
};

HWY_INLINE Factor factor_of(Sample z)
{
    return {hn::Set(d, z.real()), alternate(-z.imag(), z.imag())};
}

HWY_INLINE Factor factor_of(V v) { return {hn::DupEven(v), hn::DupOdd(v) * alternate(-1, 1)}; }

HWY_INLINE V times(V v, const Factor& f) { return hn::MulAdd(swap_parts(v), f.imag, v * f.real); }

// The sum of x * conj(y), from the sums of x * y and of swap_parts(x) * y.
HWY_INLINE Sample reduce_dot(V straight, V crossed)
{
    return {hn::GetLane(hn::SumOfLanes(d, straight)),
            hn::GetLane(hn::SumOfLanes(d, crossed * alternate(1, -1)))};
}

using Turn = std::complex<double>;

// Gives the powers of a turn times a start, `Ways` vectors at a time, so that their products
// overlap.
template <int Ways>
struct Oscillator {
    V value[Ways];
    Turn leap; // from one set of vectors to the next

    HWY_INLINE Oscillator(Sample start, Turn turn) : leap(turn)
    {
        constexpr hn::RebindToSigned<Tag> integers;
        const auto sample = hn::ShiftRight<1>(hn::Iota(integers, 0));
        value[0] = alternate(start.real(), start.imag());
        for (int known = 1; known < width; known *= 2, leap *= leap)
            value[0] =
                hn::IfThenElse(hn::RebindMask(d, hn::TestBit(sample, hn::Set(integers, known))),
                               times(value[0], factor_of(Sample(leap))), value[0]);
        for (int known = 1; known < Ways; known *= 2, leap *= leap)
            for (int way = 0; way < known; ++way)
                value[known + way] = times(value[way], factor_of(Sample(leap)));
    }

    // n, rounded up to whole sets.
    HWY_INLINE void write(Sample* out, int n)
    {
        const Factor factor = factor_of(Sample(leap));
        for (int i = 0; i < n; i += Ways * width) {
            for (int way = 0; way < Ways; ++way) {
                store(value[way], out + i + way * width);
                value[way] = times(value[way], factor);
            }
        }
    }
};

void oscillate(Rotation rotation, Sample* out, int n)
{
    constexpr int ways = 4, group = ways * width;
    Oscillator<ways> oscillator(rotation.start, std::polar(1.0, rotation.step_rad));
    Sample last[group];
    oscillator.write(out, n - n % group);
    oscillator.write(last, group);
    std::memcpy(out + n - n % group, last, n % group * sizeof(Sample));
}

Sample dot(const Sample* x, const Sample* y, int n)
{
    V straight[2] = {hn::Zero(d), hn::Zero(d)}, crossed[2] = {hn::Zero(d), hn::Zero(d)};
    int i = 0;
    for (; i + 2 * width <= n; i += 2 * width) {
        for (int way = 0; way < 2; ++way) {
            const V a = load(x + i + way * width), b = load(y + i + way * width);
            straight[way] = hn::MulAdd(a, b, straight[way]);
            crossed[way] = hn::MulAdd(swap_parts(a), b, crossed[way]);
        }
    }
    if (i + width <= n) {
        straight[0] = hn::MulAdd(load(x + i), load(y + i), straight[0]);
        crossed[0] = hn::MulAdd(swap_parts(load(x + i)), load(y + i), crossed[0]);
        i += width;
    }
    Sample sum = reduce_dot(straight[0] + straight[1], crossed[0] + crossed[1]);
    for (; i < n; ++i)
        sum += x[i] * std::conj(y[i]);
    return sum;
}

ThreeDots three_dots(const Sample* x, const Sample* y, const Sample* z, int n)
{
    V straight[2] = {hn::Zero(d), hn::Zero(d)}, crossed[2] = {hn::Zero(d), hn::Zero(d)},
      other[2] = {hn::Zero(d), hn::Zero(d)}, own[2] = {hn::Zero(d), hn::Zero(d)};
    const auto take = [&](int way, int i) HWY_ATTR {
        const V a = load(x + i), b = load(y + i);
        straight[way] = hn::MulAdd(a, b, straight[way]);
        crossed[way] = hn::MulAdd(swap_parts(a), b, crossed[way]);
        other[way] = hn::MulAdd(a, load(z + i), other[way]);
        own[way] = hn::MulAdd(a, a, own[way]);
    };
    int i = 0;
    for (; i + 2 * width <= n; i += 2 * width) {
        take(0, i);
        take(1, i + width);
    }
    if (i < n)
        take(0, i);
    return {reduce_dot(straight[0] + straight[1], crossed[0] + crossed[1]),
            hn::GetLane(hn::SumOfLanes(d, other[0] + other[1])),
            hn::GetLane(hn::SumOfLanes(d, own[0] + own[1]))};
}

void add_scaled(const Sample* x, Sample gain, Sample* sum, int n)
{
    const Factor factor = factor_of(gain);
    int i = 0;
    for (; i + width <= n; i += width)
        store(load(sum + i) + times(load(x + i), factor), sum + i);
    for (; i < n; ++i)
        sum[i] += gain * x[i];
}

template <int Ways>
HWY_INLINE int combine_from(int i, const Sample* in, const int* offsets, const float* weights,
                            int count, Sample* out, int n)
{
    for (; i + Ways * width <= n; i += Ways * width) {
        V sum[Ways];
        for (V& v : sum)
            v = hn::Zero(d);
        for (int k = 0; k < count; ++k) {
            const V weight = hn::Set(d, weights[k]);
            for (int way = 0; way < Ways; ++way)
                sum[way] = hn::MulAdd(load(in + offsets[k] + i + way * width), weight, sum[way]);
        }
        for (int way = 0; way < Ways; ++way)
            store(sum[way], out + i + way * width);
    }
    return i;
}

void combine(const Sample* in, const int* offsets, const float* weights, int count, Sample* out,
             int n)
{
    int done = combine_from<8>(0, in, offsets, weights, count, out, n);
    done = combine_from<3>(done, in, offsets, weights, count, out, n);
    done = combine_from<1>(done, in, offsets, weights, count, out, n);
    if (done < n)
        plain_kernels().combine(in + done, offsets, weights, count, out + done, n - done);
}

// Loads limit a rake, so several rows share each sign's. Returns the first row that is left.
template <int Rows>
HWY_INLINE int rake_rows(int row, int rows, const Sample* in, const float* signs, int count,
                         int stride, const int* offsets, const Sample* taps, V& straight,
                         V& crossed)
{
    for (; row + Rows <= rows; row += Rows) {
        for (int column = 0; column < row_samples; column += width) {
            const Sample* from[Rows];
            V sum[Rows];
            for (int r = 0; r < Rows; ++r) {
                from[r] = in + offsets[row + r] + column;
                sum[r] = hn::Zero(d);
            }
            for (int k = 0; k < count; ++k) {
                const V sign = hn::Set(d, signs[k]);
                for (int r = 0; r < Rows; ++r)
                    sum[r] = hn::MulAdd(load(from[r] + k * stride), sign, sum[r]);
            }
            for (int r = 0; r < Rows; ++r) {
                const V tap = load(taps + (row + r) * row_samples + column);
                straight = hn::MulAdd(sum[r], tap, straight);
                crossed = hn::MulAdd(swap_parts(sum[r]), tap, crossed);
            }
        }
    }
    return row;
}

Sample rake(const Sample* in, const float* signs, int count, int stride, const int* offsets,
            const Sample* taps, int rows)
{
    V straight = hn::Zero(d), crossed = hn::Zero(d);
    int row = rake_rows<6>(0, rows, in, signs, count, stride, offsets, taps, straight, crossed);
    row = rake_rows<3>(row, rows, in, signs, count, stride, offsets, taps, straight, crossed);
    for (; row < rows; ++row) {
        for (int column = 0; column < row_samples; column += width) {
            const Sample* from = in + offsets[row] + column;
            V sum[4] = {hn::Zero(d), hn::Zero(d), hn::Zero(d), hn::Zero(d)};
            int k = 0;
            for (; k + 4 <= count; k += 4)
                for (int way = 0; way < 4; ++way)
                    sum[way] = hn::MulAdd(load(from + (k + way) * stride),
                                          hn::Set(d, signs[k + way]), sum[way]);
            for (; k < count; ++k)
                sum[0] = hn::MulAdd(load(from + k * stride), hn::Set(d, signs[k]), sum[0]);
            const V despread = (sum[0] + sum[1]) + (sum[2] + sum[3]);
            const V tap = load(taps + row * row_samples + column);
            straight = hn::MulAdd(despread, tap, straight);
            crossed = hn::MulAdd(swap_parts(despread), tap, crossed);
        }
    }
    return reduce_dot(straight, crossed);
}
