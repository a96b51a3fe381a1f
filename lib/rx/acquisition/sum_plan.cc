// Two terms with the same arrays, distance and relative sign as another two differ from them only
// by a lag, so their sum is worked out once for all lags. The commonest such pair goes first, as in
// Paar's greedy search for shared sums.
#include "rx/acquisition/sum_plan.h"

#include <algorithm>
#include <map>
#include <stdexcept>
#include <tuple>

namespace uwb {
namespace {

using Term = SumPlan::Term;
using Pattern = std::tuple<int, int, int, int>; // two arrays, a distance and a relative sign
// A step costs two loads and a store, and a term one load.
constexpr size_t least_terms_saved = 4;

Pattern pattern_of(const Term& a, const Term& b, int length)
{
    return {a.array, b.array, (b.lag - a.lag + length) % length, a.sign * b.sign};
}

Pattern commonest_pattern(const SumPlan& plan)
{
    std::map<Pattern, int> counts;
    for (const Term& a : plan.terms)
        for (const Term& b : plan.terms)
            counts[pattern_of(a, b, plan.length)] += &a != &b;
    return std::max_element(counts.begin(), counts.end(),
                            [](const auto& a, const auto& b) { return a.second < b.second; })
        ->first;
}

// The terms, with each pair of that pattern as one term of a further array.
std::vector<Term> paired_terms(const SumPlan& plan, const Pattern& pattern)
{
    std::vector<Term> terms = plan.terms;
    for (size_t i = 0; i < terms.size(); ++i) {
        const auto partner = std::find_if(terms.begin(), terms.end(), [&](const Term& other) {
            return pattern_of(terms[i], other, plan.length) == pattern;
        });
        if (partner == terms.end())
            continue;
        terms[i].array = int(plan.steps.size()) + 1;
        i -= partner < terms.begin() + i;
        terms.erase(partner);
    }
    return terms;
}

} // namespace

SumPlan sum_plan_for(const Chips& code)
{
    if (code.size() > SumPlan::longest)
        throw std::logic_error("a preamble code is too long for the screen");
    SumPlan plan{int(code.size()), {}, {}};
    for (int lag = 0; lag < plan.length; ++lag)
        if (code[lag])
            plan.terms.push_back({0, lag, code[lag]});
    while (plan.steps.size() < SumPlan::most_steps) {
        const Pattern pattern = commonest_pattern(plan);
        std::vector<Term> fewer = paired_terms(plan, pattern);
        if (fewer.size() + least_terms_saved > plan.terms.size())
            break;
        const auto [array, other, lag, sign] = pattern;
        plan.steps.push_back({array, {other, lag, sign}});
        plan.terms = std::move(fewer);
    }
    std::stable_partition(plan.terms.begin(), plan.terms.end(),
                          [](const Term& term) { return term.sign > 0; });
    return plan;
}

} // namespace uwb
