// The Walsh-Hadamard transform and its helpers, for whichever vectors `V` the including file has.

// GCC would rather load a vector again for each of its uses.
HWY_INLINE V in_register(V v)
{
#if HWY_ARCH_X86 && HWY_COMPILER_GCC_ACTUAL && HWY_TARGET != HWY_EMU128
    asm("" : "+v"(v.raw));
#endif
    return v;
}

template <int Size>
HWY_INLINE void butterflies(V* v)
{
    if constexpr (Size > 1) {
        butterflies<Size / 2>(v);
        butterflies<Size / 2>(v + Size / 2);
        for (int i = 0; i < Size / 2; ++i) {
            const V a = v[i], b = v[Size / 2 + i];
            v[i] = a + b;
            v[Size / 2 + i] = a - b;
        }
    }
}

// A few cache lines at a time: a burst of them would stall as loads do.
HWY_INLINE void prefetch_some(Span<const char>& upcoming)
{
    constexpr size_t line_bytes = 64, bytes = 2 * line_bytes;
    if (upcoming.size() < bytes)
        return;
    for (size_t at = 0; at < bytes; at += line_bytes)
        __builtin_prefetch(&upcoming[at], 0, 2);
    upcoming = upcoming.subspan(bytes, upcoming.size() - bytes);
}

// A transform in two passes, each of which stays in registers.
template <int Size, typename Get, typename Put>
HWY_INLINE void hadamard(Span<const char>& upcoming, const Get& get, V* work, const Put& put)
{
    constexpr int inner = 16, outer = Size / inner;
    for (int start = 0; start < Size; start += inner) {
        V v[inner];
        for (int i = 0; i < inner; ++i)
            v[i] = in_register(get(start + i));
        butterflies<inner>(v);
        prefetch_some(upcoming);
        for (int i = 0; i < inner; ++i)
            work[start + i] = v[i];
    }
    HWY_UNROLL(16)
    for (int start = 0; start < inner; ++start) {
        V v[outer];
        for (int i = 0; i < outer; ++i)
            v[i] = in_register(work[start + i * inner]);
        butterflies<outer>(v);
        if (start * outer % 8 == 0)
            prefetch_some(upcoming);
        for (int i = 0; i < outer; ++i)
            put(start + i * inner, v[i]);
    }
}
