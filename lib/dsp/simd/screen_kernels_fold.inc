// Part of screen_kernels_vector.cc: the fold, which works as `fold` in kernels_vector_search.inc.
//
// Loads limit it, and not arithmetic. So it takes two passes over a tile that stays in the cache:
// one with the filters in registers, and one with the filtered symbols.

constexpr int tile_samples = 256;
// Each weight serves several vectors, if there are registers for that.
constexpr int ways = width == screen_lanes ? 2 : 1;

// Up to four taps need two loads, since the inputs between are shifted together. With no `Taps`,
// there are any number.
template <int Taps>
class Filter {
public:
    HWY_INLINE Filter(const FilteredSymbol& symbol, int taps) : d_symbol(symbol), d_count(taps)
    {
        for (int t = 0; t < Taps; ++t)
            d_taps[t] = all(symbol.taps[t]);
    }

    HWY_INLINE V at(int i) const
    {
        const Iq* from = d_symbol.first + i;
        const V low = load(from);
        if constexpr (Taps == 0) {
            V sum = times(low, d_symbol.taps[0]);
            for (int t = 1; t < d_count; ++t)
                sum += times(load(from + t), d_symbol.taps[t]);
            return sum;
        } else {
            const V high = load(from + 4);
            const V sum =
                hn::MulFixedPoint15(low, d_taps[0]) + product<1>(low, high) + product<2>(low, high);
            return Taps == 4 ? sum + product<3>(low, high) : sum;
        }
    }

private:
    template <int Tap>
    HWY_INLINE V product(V low, V high) const
    {
        return hn::MulFixedPoint15(hn::CombineShiftRightBytes<Tap * sizeof(Iq)>(d, high, low),
                                   d_taps[Tap]);
    }

    FilteredSymbol d_symbol;
    int d_count;
    V d_taps[4];
};

// The sums and the differences of symbols that are mirrored about the block's middle.
template <int Half>
struct Mirrored {
    V even[Half], odd[Half];
};

template <int Half, int Taps>
HWY_INLINE void filter_tile(const FilteredSymbol* symbols, int taps, Run samples,
                            Mirrored<Half>* tile, Span<const char>& upcoming)
{
    for (int k = 0; k < Half; ++k) {
        const Filter<Taps> later(symbols[Half + k], taps), earlier(symbols[Half - 1 - k], taps);
        Mirrored<Half>* to = tile;
        for (int i = samples.first; i < samples.end; i += width, ++to) {
            const V late = later.at(i), early = earlier.at(i);
            to->even[k] = late + early;
            to->odd[k] = late - early;
            if (i % (4 * screen_lanes) == 0)
                prefetch_some(upcoming);
        }
    }
}

// Guesses `first_pair` + 1, `first_pair` + 3 and so on if there are fewer `Terms`, or else all.
template <int Half, int Terms>
HWY_INLINE void weigh(const Mirrored<Half>* from, const ScreenFold& fold, const Gain* phasors,
                      int first_pair, Iq* middle, int n)
{
    V even[ways][Terms], odd[ways][Terms];
    for (int way = 0; way < ways; ++way) {
        HWY_UNROLL(8)
        for (int k = 0; k < Terms; ++k) {
            even[way][k] = from[way].even[k];
            odd[way][k] = from[way].odd[k];
            if (const int twin = 2 * Terms - 1 - k; twin < Half) {
                const V e = from[way].even[twin], o = from[way].odd[twin];
                even[way][k] = first_pair ? even[way][k] + e : even[way][k] - e;
                odd[way][k] = first_pair ? odd[way][k] - o : odd[way][k] + o;
            }
            even[way][k] = in_register(even[way][k]);
            odd[way][k] = in_register(odd[way][k]);
        }
        if (Terms == Half || first_pair) {
            V total = even[way][0];
            for (int k = 1; k < Terms; ++k)
                total += even[way][k];
            store(total, middle + way * width);
        }
    }
    for (int pair = first_pair; pair < fold.pairs; pair += Terms < Half ? 2 : 1) {
        const Gain *weights = fold.weights + pair * 2 * Half, *phasor = phasors + 4 * pair;
        V a[ways], b[ways];
        HWY_UNROLL(8)
        for (int k = 0; k < Terms; ++k) {
            for (int way = 0; way < ways; ++way) {
                const V x = times(even[way][k], weights[k]),
                        y = times(odd[way][k], weights[Half + k]);
                a[way] = k ? a[way] + x : x;
                b[way] = k ? b[way] + y : y;
            }
        }
        V common[ways], turned[ways];
        for (int way = 0; way < ways; ++way) {
            common[way] = times(a[way], phasor[0]) + times(b[way], phasor[1]);
            turned[way] = swap_parts(times(a[way], phasor[3]) - times(b[way], phasor[2]));
        }
        for (int way = 0; way < ways; ++way) {
            store(common[way] + turned[way], middle + (pair + 1) * n + way * width);
            store(common[way] - turned[way], middle - (pair + 1) * n + way * width);
        }
    }
}

template <int Half, int Terms>
HWY_NOINLINE void weigh_tile(const Mirrored<Half>* tile, const ScreenFold fold, Run samples, int n,
                             Iq* out, Span<const char>& upcoming)
{
    for (int i = samples.first; i < samples.end; i += ways * width, tile += ways) {
        const Gain* phasors = fold.phasors + 4 * (i / fold_samples) * fold.pairs;
        weigh<Half, Terms>(tile, fold, phasors, 0, out + fold.pairs * n + i, n);
        prefetch_some(upcoming);
        if (Terms < Half)
            weigh<Half, Terms>(tile, fold, phasors, 1, out + fold.pairs * n + i, n);
        prefetch_some(upcoming);
    }
}

template <int Half, int Taps>
void fold_halves(const FilteredSymbol* symbols, const ScreenFold& fold, int n, Iq* out,
                 Span<const char>& upcoming)
{
    Mirrored<Half> tile[tile_samples / width];
    for (int first = 0; first < n; first += tile_samples) {
        const Run samples{first, HWY_MIN(n, first + tile_samples)};
        Span<const char> ahead = upcoming;
        filter_tile<Half, Taps>(symbols, fold.taps, samples, tile, ahead);
        upcoming = ahead;
        constexpr int fewer_terms = HWY_MIN(Half, twin_terms);
        (fold.has_twins ? weigh_tile<Half, fewer_terms>
                        : weigh_tile<Half, Half>)(tile, fold, samples, n, out, upcoming);
    }
}

template <int Taps>
void fold_with(const FilteredSymbol* symbols, const ScreenFold& fold, int n, Iq* out,
               Span<const char>& upcoming)
{
    if (fold.symbols > 1)
        return (fold.symbols == block_symbols
                    ? fold_halves<block_symbols / 2, Taps>
                    : fold_halves<block_symbols / 4, Taps>)(symbols, fold, n, out, upcoming);
    const Filter<Taps> filter(*symbols, fold.taps);
    for (int i = 0; i < n; i += width)
        store(filter.at(i), out + i);
}

void filter_and_fold(const FilteredSymbol* symbols, const ScreenFold& fold, int n, Iq* out,
                     Span<const char>& upcoming)
{
    (fold.taps == 3   ? fold_with<3>
     : fold.taps == 4 ? fold_with<4>
                      : fold_with<0>)(symbols, fold, n, out, upcoming);
}
