// Messages to Python and back. GNU Radio's own converter copies every sample through a list.
#include "conversion.h"

#include "times.h"

#include <unordered_map>

namespace uwb::bindings {
namespace {

using Message = gr::uwb_ranging::message;

constexpr const char* capsule_name = "uwb_ranging.pmt";
constexpr int deepest_nesting = 16;

// Calls visit(a value of the element type, its test, its constructor) until one returns true.
template <typename Visit>
bool for_each_vector_type(const Visit& visit)
{
    return visit(Sample(), pmt::is_c32vector, pmt::make_c32vector) ||
           visit(uint8_t(), pmt::is_u8vector, pmt::make_u8vector) ||
           visit(int8_t(), pmt::is_s8vector, pmt::make_s8vector) ||
           visit(float(), pmt::is_f32vector, pmt::make_f32vector) ||
           visit(double(), pmt::is_f64vector, pmt::make_f64vector) ||
           visit(int16_t(), pmt::is_s16vector, pmt::make_s16vector) ||
           visit(int32_t(), pmt::is_s32vector, pmt::make_s32vector) ||
           visit(int64_t(), pmt::is_s64vector, pmt::make_s64vector) ||
           visit(std::complex<double>(), pmt::is_c64vector, pmt::make_c64vector);
}

const void* elements_of(const pmt::pmt_t& vector)
{
    size_t bytes = 0;
    return pmt::length(vector) ? pmt::uniform_vector_elements(vector, bytes) : nullptr;
}

py::object view_of(const pmt::pmt_t& vector)
{
    py::object result;
    for_each_vector_type([&](auto element, auto is_type, auto) {
        if (!is_type(vector))
            return false;
        const py::capsule owner(new pmt::pmt_t(vector), capsule_name, [](PyObject* capsule) {
            delete static_cast<pmt::pmt_t*>(PyCapsule_GetPointer(capsule, capsule_name));
        });
        const py::array view(py::dtype::of<decltype(element)>(), py::ssize_t(pmt::length(vector)),
                             elements_of(vector), owner);
        py::detail::array_proxy(view.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
        result = view;
        return true;
    });
    return result ? result : py::cast(vector);
}

bool is_time(const pmt::pmt_t& value)
{
    return pmt::is_tuple(value) && pmt::length(value) == 2 &&
           pmt::is_uint64(pmt::tuple_ref(value, 0)) && pmt::is_real(pmt::tuple_ref(value, 1));
}

// What has no Python form stays a PMT, and so passes through a stage unchanged.
py::object object_of(const pmt::pmt_t& value, int depth)
{
    if (pmt::is_real(value))
        return py::float_(pmt::to_double(value));
    if (pmt::is_integer(value))
        return py::int_(pmt::to_long(value));
    if (pmt::is_bool(value))
        return py::bool_(pmt::to_bool(value));
    if (pmt::is_symbol(value))
        return py::str(pmt::symbol_to_string(value));
    if (is_time(value))
        return py::cast(to_python(gr::uwb_ranging::instant_of(value)));
    if (pmt::is_uniform_vector(value))
        return view_of(value);
    if (pmt::is_uint64(value))
        return py::int_(pmt::to_uint64(value));
    if (pmt::is_complex(value))
        return py::cast(pmt::to_complex(value));
    if (!pmt::is_vector(value) || depth == deepest_nesting)
        return py::cast(value);
    py::list list;
    for (size_t i = 0; i < pmt::length(value); ++i)
        list.append(object_of(pmt::vector_ref(value, i), depth + 1));
    return list;
}

pmt::pmt_t vector_of(const py::array& array)
{
    if (PyCapsule_IsValid(array.base().ptr(), capsule_name)) {
        const auto& vector =
            *static_cast<pmt::pmt_t*>(PyCapsule_GetPointer(array.base().ptr(), capsule_name));
        if (array.data() == elements_of(vector) && size_t(array.size()) == pmt::length(vector) &&
            (array.flags() & py::array::c_style) &&
            size_t(array.itemsize()) == pmt::uniform_vector_itemsize(vector))
            return vector;
    }
    pmt::pmt_t vector;
    const bool known = for_each_vector_type([&](auto element, auto, auto make) {
        using T = decltype(element);
        if (!array.dtype().equal(py::dtype::of<T>()))
            return false;
        const Array<T> contiguous(array);
        size_t bytes = 0;
        vector = make(size_t(array.size()), element);
        if (array.size())
            std::copy_n(contiguous.data(), array.size(),
                        static_cast<T*>(pmt::uniform_vector_writable_elements(vector, bytes)));
        return true;
    });
    require(known, "a message cannot hold an array of ", std::string(py::str(array.dtype())));
    return vector;
}

pmt::pmt_t integer_of(py::handle value)
{
    int overflow = 0;
    const long small = PyLong_AsLongAndOverflow(value.ptr(), &overflow);
    return overflow ? pmt::from_uint64(value.cast<uint64_t>()) : pmt::from_long(small);
}

pmt::pmt_t pmt_of(py::handle value, int depth)
{
    PyObject* object = value.ptr();
    require(depth < deepest_nesting, "a message's lists are nested too deeply");
    if (PyFloat_Check(object))
        return pmt::from_double(PyFloat_AsDouble(object));
    if (PyBool_Check(object))
        return pmt::from_bool(object == Py_True);
    if (PyLong_Check(object))
        return integer_of(value);
    if (PyUnicode_Check(object))
        return pmt::intern(value.cast<std::string>());
    if (PyTuple_Check(object) && PyTuple_Size(object) == 2 &&
        PyLong_Check(PyTuple_GetItem(object, 0)) && PyFloat_Check(PyTuple_GetItem(object, 1)))
        return gr::uwb_ranging::pmt_of(to_instant(value.cast<Time>()));
    if (PyBytes_Check(object) || PyByteArray_Check(object)) {
        const auto bytes = value.cast<std::string>();
        return pmt::init_u8vector(bytes.size(), std::vector<uint8_t>(bytes.begin(), bytes.end()));
    }
    if (py::isinstance<py::array>(value))
        return vector_of(py::reinterpret_borrow<py::array>(value));
    if (py::isinstance<PhyMode>(value))
        return pmt::intern(value.cast<const PhyMode&>().text());
    if (PyList_Check(object) || PyTuple_Check(object)) {
        const pmt::pmt_t vector = pmt::make_vector(py::len(value), pmt::PMT_NIL);
        size_t i = 0;
        for (const py::handle item : value)
            pmt::vector_set(vector, i++, pmt_of(item, depth + 1));
        return vector;
    }
    if (PyComplex_Check(object))
        return pmt::from_complex(value.cast<std::complex<double>>());
    if (value.is_none())
        return pmt::PMT_NIL;
    if (py::isinstance<pmt::pmt_base>(value))
        return value.cast<pmt::pmt_t>();
    require(py::hasattr(value, "item"), "a message cannot hold a ", Py_TYPE(object)->tp_name);
    return pmt_of(value.attr("item")(), depth + 1); // a NumPy scalar
}

// What make() gave for this key before. Each place that calls it has a table of its own, which the
// GIL guards, and which outlives Python.
template <typename Key, typename Make>
py::object remembered(const Key& key, const Make& make)
{
    constexpr size_t most = 256;
    static auto& known = *new std::unordered_map<Key, py::object>;
    if (const auto found = known.find(key); found != known.end())
        return found->second;
    py::object made = make();
    if (known.size() < most)
        known.emplace(key, made);
    return made;
}

} // namespace

py::dict dict_of(const Message& message)
{
    py::dict fields;
    for (const Message::field& field : message.fields()) {
        if (field.name.empty())
            continue;
        const py::object key = remembered(field.name, [&field] { return py::str(field.name); });
        fields[key] =
            field.name != "mode" ? object_of(field.value, 0) : remembered(field.value, [&field] {
                return py::cast(gr::uwb_ranging::mode_of(field.value).kernel());
            });
    }
    return fields;
}

Message message_of(const py::dict& fields)
{
    Message message;
    for (const auto& [key, value] : fields)
        if (!value.is_none())
            message.set(std::string(py::str(key)), pmt_of(value, 0));
    return message;
}

} // namespace uwb::bindings
