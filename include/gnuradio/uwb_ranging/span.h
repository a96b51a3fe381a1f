#pragma once

#include <cstddef>
#include <type_traits>
#include <utility>

namespace gr::uwb_ranging {

//! The part of C++20's std::span that this module needs.
template <typename T>
class span {
public:
    span() = default;
    span(T* data, size_t size) : d_data(data), d_size(size) {}
    template <typename Container, typename = std::enable_if_t<std::is_convertible_v<
                                      decltype(std::declval<Container&>().data()), T*>>>
    span(Container&& container) : d_data(container.data()), d_size(container.size())
    {
    }

    T* data() const { return d_data; }
    size_t size() const { return d_size; }
    bool empty() const { return d_size == 0; }
    T* begin() const { return d_data; }
    T* end() const { return d_data + d_size; }
    T& operator[](size_t i) const { return d_data[i]; }
    span subspan(size_t offset, size_t count) const { return {d_data + offset, count}; }

private:
    T* d_data = nullptr;
    size_t d_size = 0;
};

} // namespace gr::uwb_ranging
