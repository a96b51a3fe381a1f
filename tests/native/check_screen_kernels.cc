// As check_kernels, for the kernels of the preamble screen.
#include "rx/acquisition/sum_plan.h"

#include <algorithm>
#include <cstdio>
#include <functional>
#include <numeric>
#include <random>

using namespace uwb;

namespace {

using Values = std::vector<float>;
using Iqs = std::vector<Iq>;
constexpr int columns = screen_lanes;
std::mt19937 generator(1);
Span<const char> nothing;

Iqs random_iqs(size_t n, int largest)
{
    std::uniform_int_distribution<int16_t> part(-largest, largest);
    Iqs values(n);
    for (Iq& value : values)
        value = {part(generator), part(generator)};
    return values;
}

Values parts_of(const Iqs& values) { return {&values.front().i, &values.back().q + 1}; }

void compare(const char* name, const std::function<Values(const ScreenKernels&)>& run,
             const Values* truth = nullptr)
{
    const Values expected = truth ? *truth : run(plain_screen_kernels());
    const double power =
        std::inner_product(expected.begin(), expected.end(), expected.begin(), 0.0);
    for (const auto& [set_name, set] : vector_screen_kernel_sets()) {
        const Values actual = run(set);
        double worst = 0;
        for (size_t i = 0; i < expected.size(); ++i) {
            const double error = std::abs(actual[i] - expected[i]);
            worst = std::isnan(error) ? INFINITY : std::max(worst, error);
        }
        std::printf("%s %s %g\n", set_name.c_str(), name,
                    worst / std::sqrt(power / expected.size()));
    }
}

void compare_levels()
{
    for (const int n : {3, 40, 1013}) {
        for (const int place : {1, n / 2, n}) {
            Iqs in = random_iqs(n + 2, 9000);
            in[0] = in[n + 1] = {32767, 32767};
            in[place] = place == n ? Iq{-32768, -32768} : Iq{5, 20000};
            compare("largest_part",
                    [&](auto& set) { return Values{float(set.largest_part(&in[1], n))}; });
            compare("energy", [&](auto& set) { return Values{set.energy(&in[1], n)}; });
        }
        for (const float last : {1e5f, 0.0f, NAN, -INFINITY}) {
            Values in = last == 0 ? Values(2 * n) : parts_of(random_iqs(n, 30000));
            in.back() = last;
            compare("quantise", [&](auto& set) {
                Iqs out(n + 1, {7, 7});
                const float peak =
                    set.quantise(reinterpret_cast<Sample*>(in.data()), out.data(), n);
                Values values = parts_of(out);
                values.push_back(std::min(peak, 2e5f) / 100);
                return values;
            });
        }
    }
}

void compare_folding()
{
    const Iqs in = random_iqs(9000, 300), gains = random_iqs(2000, 32767);
    FilteredSymbol symbols[block_symbols];
    for (int k = 0; k < block_symbols; ++k)
        symbols[k] = {&in[501 * k + 1], &gains[7 * k]};
    for (const auto& shape : {std::pair(1, false), {8, false}, {16, false}, {16, true}}) {
        const int count = shape.first;
        for (const int taps : {3, 4, 7}) {
            compare("filter_and_fold", [&](auto& set) {
                Iqs out(7 * 480);
                const ScreenFold fold{count,       taps,        count > 1 ? 3 : 0,
                                      &gains[200], &gains[300], shape.second};
                set.filter_and_fold(symbols, fold, 480, out.data(), nothing);
                return parts_of(out);
            });
        }
    }
}

void compare_panels()
{
    constexpr int rows = 31;
    Iqs in = random_iqs(9000, 300);
    const Iqs gains = random_iqs(2 * rows, 32767);
    for (Pieces pieces : {Pieces{1, {-20}, {}},
                          {2, {0, 8}, {}},
                          {3, {-6, 4, 14}, {}},
                          {4, {0, 4, 8, 12}, {}},
                          {5, {-1, 3, 7, 11, 15}, {}}}) {
        pieces.starts.resize(rows * pieces.count);
        std::generate(pieces.starts.begin(), pieces.starts.end(),
                      [] { return generator() % 8000; });
        compare("gather_panel", [&](auto& set) {
            Iqs out(rows * columns);
            float energies[columns];
            set.gather_panel(in.data(), pieces, {out.data(), rows}, energies);
            Values values = parts_of(out);
            for (const float energy : energies)
                values.push_back(energy / 1000);
            return values;
        });
    }
    const std::vector<int> picked = {0, 1, 3, 6, 7, 8, 15, 16, 17, 18, 19, 20, 50, 62, 63, 65};
    compare("pick_columns", [&](auto& set) {
        Iqs out(rows * columns);
        set.pick_columns({in.data(), rows}, picked, {out.data(), rows});
        return parts_of(out);
    });
    compare("turn_rows", [&](auto& set) {
        Iqs out = in;
        set.turn_rows({out.data(), rows}, gains.data());
        return parts_of(out);
    });
}

// Once alone, and then added twice.
template <typename Correlate>
Values peaks_by(const Correlate& correlate)
{
    constexpr Gain half{16384, 16384};
    Values peaks(2 * columns), sums(columns * (SumPlan::longest + PeakSink::spare_rows));
    correlate(PeakSink{half, 1, nullptr, &peaks[0]});
    for (const float weight : {0.5f, 1.5f})
        correlate(PeakSink{half, weight, sums.data(), &peaks[columns]});
    return peaks;
}

void compare_correlation(int length)
{
    const Iqs in = random_iqs(length * columns, 20);
    Iqs doubled;
    for (const Iq x : in)
        doubled.push_back({int16_t(2 * x.i), int16_t(2 * x.q)});
    const Panel matrix{doubled.data(), length};

    Chips code(length);
    std::generate(code.begin(), code.end(), [] { return int(generator() % 3) - 1; });
    Values direct(2 * columns);
    for (int column = 0; column < columns; ++column) {
        for (int lag = 0; lag < length; ++lag) {
            Sample sum = 0;
            for (int k = 0; k < length; ++k) {
                const Iq x = in[(lag + k) % length * columns + column];
                sum += float(code[k]) * Sample(x.i, x.q);
            }
            direct[column] = std::max(direct[column], std::norm(sum));
        }
        direct[columns + column] = 2 * direct[column];
    }
    const auto summed = [&, plan = sum_plan_for(code)](const ScreenKernels& set) {
        return peaks_by(
            [&](const PeakSink& sink) { set.summed_peaks(matrix, plan, sink, nothing); });
    };
    compare("summed_peaks", summed);
    compare("sum_plan", summed, &direct);

    if (length & (length + 1))
        return;
    HadamardPlan plan{length + 1, columns, {}, {}, {}, 1};
    for (int* order : {plan.source, plan.middle}) {
        for (int v = 1; v <= length; ++v)
            order[v] = order == plan.middle ? v : (v - 1) * columns;
        std::shuffle(order + 1, order + plan.size, generator);
    }
    compare("hadamard_peaks", [&](auto& set) {
        return peaks_by(
            [&](const PeakSink& sink) { set.hadamard_peaks(matrix, plan, sink, nothing); });
    });
}

} // namespace

int main()
{
    compare_levels();
    compare_folding();
    compare_panels();
    for (const int length : {31, 91, 127})
        compare_correlation(length);
}
