#pragma once

#include "dsp/simd/kernels.h"

#include <new>
#include <vector>

namespace uwb {

// The kernels take any address, but a vector that spans two cache lines costs double.
template <typename T>
struct CacheLineAllocator {
    using value_type = T;
    static constexpr std::align_val_t alignment{64};

    CacheLineAllocator() = default;
    template <typename U>
    CacheLineAllocator(const CacheLineAllocator<U>&)
    {
    }

    T* allocate(size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), alignment)); }
    void deallocate(T* memory, size_t) { ::operator delete(memory, alignment); }
    bool operator==(const CacheLineAllocator&) const { return true; }
    bool operator!=(const CacheLineAllocator&) const { return false; }
};

using Samples = std::vector<Sample, CacheLineAllocator<Sample>>;
using Floats = std::vector<float, CacheLineAllocator<float>>;

} // namespace uwb
