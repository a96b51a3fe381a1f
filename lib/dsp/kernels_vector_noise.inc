// Part of kernels_vector.cc: Gaussian noise. The polynomials are least-squares fits at Chebyshev
// nodes, good to 2e-5, which is far below anything that noise can show.

constexpr hn::RebindToUnsigned<Tag> words;
constexpr hn::RebindToSigned<Tag> integers;
using Words = hn::Vec<decltype(words)>;

HWY_INLINE Words mix(Words x)
{
    x = (x ^ hn::ShiftRight<16>(x)) * hn::Set(words, 0x7feb352du);
    x = (x ^ hn::ShiftRight<15>(x)) * hn::Set(words, 0x846ca68bu);
    return x ^ hn::ShiftRight<16>(x);
}

template <size_t Terms>
HWY_INLINE V polynomial(V x, const float (&coefficients)[Terms])
{
    V value = hn::Set(d, coefficients[Terms - 1]);
    for (size_t i = Terms - 1; i-- > 0;)
        value = hn::MulAdd(value, x, hn::Set(d, coefficients[i]));
    return value;
}

HWY_INLINE V to_float(Words x) { return hn::ConvertTo(d, hn::BitCast(integers, x)); }

// -ln(x / 2^31), from the exponent and a mantissa between sqrt(1/2) and sqrt(2).
HWY_INLINE V minus_log(V x)
{
    constexpr float ratio[] = {-1.0000047f, 0.49990376f,  -0.33256788f,
                               0.25397368f, -0.22070204f, 0.14341033f}; // -ln(1 + m) / m
    const auto bits = hn::BitCast(integers, x);
    const auto exponent =
        hn::ShiftRight<23>(bits - hn::BitCast(integers, hn::Set(d, float(M_SQRT1_2))));
    const V m = hn::BitCast(d, bits - hn::ShiftLeft<23>(exponent)) - hn::Set(d, 1);
    const V octaves = hn::ConvertTo(d, hn::Set(integers, 31) - exponent);
    return hn::MulAdd(octaves, hn::Set(d, float(M_LN2)), m * polynomial(m, ratio));
}

void noise(uint64_t key, uint32_t first, float rms, Sample* out, int n)
{
    constexpr float sine[] = {1.5707951f, -0.64592583f, 0.079500319f,
                              -0.0043708002f}; // sin(t pi / 2) / t, in t^2
    constexpr float cosine[] = {0.99999324f, -1.2334836f, 0.25257795f, -0.019094245f};
    Words counter = hn::Iota(words, 0) + hn::Set(words, first + uint32_t(key));
    Sample last[lanes];
    for (int i = 0; i < n; i += lanes, counter += hn::Set(words, lanes)) {
        const Words once = mix(counter);
        const Words size = mix(once ^ hn::Set(words, uint32_t(key >> 32))), angle = size ^ once;
        const V uniform = to_float(hn::ShiftRight<1>(size)) + hn::Set(d, 0.5f);
        const V radius = hn::Sqrt(minus_log(uniform)) * hn::Set(d, rms);
        // Half the angle needs no reduction to a quadrant.
        const V t = to_float(angle) * hn::Set(d, 0x1p-31f);
        const V s = t * polynomial(t * t, sine), c = polynomial(t * t, cosine);
        hn::StoreInterleaved2(radius * hn::NegMulAdd(s, s, c * c), radius * (s + s) * c, d,
                              reinterpret_cast<float*>(i + lanes <= n ? out + i : last));
    }
    std::memcpy(out + n - n % lanes, last, n % lanes * sizeof(Sample));
}
