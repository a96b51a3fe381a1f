#pragma once

#include "phy/span.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;

namespace uwb::bindings {

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <typename T>
Span<const T> span_of(const Array<T>& array)
{
    return {array.data(), size_t(array.size())};
}

template <typename Container>
auto array_of(const Container& values)
{
    using T = std::remove_const_t<std::remove_pointer_t<decltype(values.data())>>;
    return py::array_t<T>(py::ssize_t(values.size()), values.data());
}

// For a Python object that C++ holds, and may let go of without the GIL.
template <typename Object>
std::shared_ptr<Object> shared_across_threads(Object object)
{
    return {new Object(std::move(object)), [](Object* last) {
                const py::gil_scoped_acquire gil;
                delete last;
            }};
}

} // namespace uwb::bindings
