// Part of ray_scan.cc: a window's vectors and matrices in the processor's vectors.

constexpr size_t parts = window_size / lanes;

HWY_INLINE V load(const double* from) { return hn::LoadU(d, from); }
HWY_INLINE void store(V v, double* to) { hn::StoreU(v, d, to); }
HWY_INLINE V all(double value) { return hn::Set(d, value); }
HWY_INLINE double sum_of(V v) { return hn::GetLane(hn::SumOfLanes(d, v)); }
HWY_INLINE double max_of(V v) { return hn::GetLane(hn::MaxOfLanes(d, v)); }

// A Vector that stays in registers.
struct Held {
    V part[parts];
};

HWY_INLINE Held hold(const double* from)
{
    Held held;
    for (size_t p = 0; p < parts; ++p)
        held.part[p] = load(from + p * lanes);
    return held;
}

HWY_INLINE void put(const Held& held, Vector& to)
{
    for (size_t p = 0; p < parts; ++p)
        store(held.part[p], &to[p * lanes]);
}

HWY_INLINE Held scaled(Held held, double scale)
{
    for (V& part : held.part)
        part *= all(scale);
    return held;
}

HWY_INLINE double inner(const Held& a, const double* b)
{
    V sum = a.part[0] * load(b);
    for (size_t p = 1; p < parts; ++p)
        sum = hn::MulAdd(a.part[p], load(b + p * lanes), sum);
    return sum_of(sum);
}

HWY_INLINE Held product(const Matrix& symmetric, const double* vector)
{
    // Two sums, so that each need not wait for its last term.
    Held sums[2];
    for (Held& sum : sums)
        for (V& part : sum.part)
            part = hn::Zero(d);
    for (size_t i = 0; i < window_size; i += 2)
        for (size_t way = 0; way < 2; ++way)
            for (size_t p = 0; p < parts; ++p)
                sums[way].part[p] = hn::MulAdd(load(&symmetric[i + way][p * lanes]),
                                               all(vector[i + way]), sums[way].part[p]);
    for (size_t p = 0; p < parts; ++p)
        sums[0].part[p] += sums[1].part[p];
    return sums[0];
}

HWY_INLINE void add_outer(Matrix& matrix, const double* column, const Held& row)
{
    for (size_t i = 0; i < window_size; ++i) {
        const V scale = all(column[i]);
        for (size_t p = 0; p < parts; ++p) {
            double* at = &matrix[i][p * lanes];
            store(hn::MulAdd(row.part[p], scale, load(at)), at);
        }
    }
}

// Gauss-Jordan elimination, which needs no pivoting on a positive definite matrix. Returns the
// logarithm of the determinant that it had.
double invert(Matrix& matrix)
{
    double log_determinant = 0, pivots = 1;
    for (size_t k = 0; k < window_size; ++k) {
        const double pivot = matrix[k][k];
        pivots *= pivot;
        if (k % 4 == 3)
            log_determinant += std::log(std::exchange(pivots, 1));
        Held row = hold(matrix[k].data());
        decltype(hn::Eq(all(0), all(0))) is_pivot[parts];
        for (size_t p = 0; p < parts; ++p) {
            is_pivot[p] = hn::Eq(hn::Iota(d, double(p * lanes)), all(double(k)));
            row.part[p] = hn::IfThenElse(is_pivot[p], all(1), row.part[p]) * all(1 / pivot);
        }
        for (Vector& other : matrix) {
            const V scale = all(other[k]);
            for (size_t p = 0; p < parts; ++p) {
                const V rest = hn::IfThenZeroElse(is_pivot[p], load(&other[p * lanes]));
                store(hn::NegMulAdd(row.part[p], scale, rest), &other[p * lanes]);
            }
        }
        put(row, matrix[k]);
    }
    return log_determinant;
}

// The Sherman-Morrison formula.
struct Source {
    alignas(64) Vector weighted; // the precision, as it was before, times the source
    double shrink;               // it has lost this much of that vector's outer product
    double growth;               // of the covariance's determinant
};

HWY_INLINE Source take_source(Matrix& precision, const double* source, double power)
{
    const Held weighted = product(precision, source);
    Source result;
    put(weighted, result.weighted);
    result.growth = 1 + power * inner(weighted, source);
    result.shrink = power / result.growth;
    add_outer(precision, result.weighted.data(), scaled(weighted, -result.shrink));
    return result;
}

void add_source(Matrix& precision, const Vector& source, double power)
{
    take_source(precision, source.data(), power);
}
