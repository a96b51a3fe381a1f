// UHD and SoapySDR each have a stable C interface. It is looked up in the library that Python has
// loaded, so the module needs neither's headers, and cannot differ from Python in their versions.
#pragma once

#include <dlfcn.h>

#include <stdexcept>
#include <string>

namespace uwb::radio {

class DriverLibrary {
public:
    // Python never unloads a module, so the handle is not closed either.
    explicit DriverLibrary(const std::string& file) : d_handle(dlopen(file.c_str(), RTLD_LAZY))
    {
        if (!d_handle)
            throw std::runtime_error(dlerror());
    }

    struct Symbol {
        void* address;

        template <typename Function>
        operator Function*() const
        {
            return reinterpret_cast<Function*>(address);
        }
    };

    Symbol operator[](const char* name) const
    {
        void* address = dlsym(d_handle, name);
        if (!address)
            throw std::runtime_error(std::string("the driver's library has no function ") + name);
        return {address};
    }

private:
    void* d_handle;
};

} // namespace uwb::radio
