# Finds the Python that GNU Radio was installed for, and pybind11.
# Sets BASE_PYTHON and BINDING_DEFINITIONS.

# Sets `result` to the file of GNU Radio's runtime bindings, or to nothing if `python` has none.
function(find_runtime_bindings python result)
    set(probe [[
import importlib.machinery as m, importlib.util as u
folders = u.find_spec("gnuradio.gr").submodule_search_locations
print(m.PathFinder.find_spec("gr_python", folders).origin, end="")
]])
    # pip hides the installed packages from a build through PYTHONPATH, which -E ignores.
    foreach(flag -E -B)
        execute_process(COMMAND "${python}" ${flag} -c "${probe}" OUTPUT_VARIABLE file ERROR_QUIET)
        if(file)
            break()
        endif()
    endforeach()
    set(${result} "${file}" PARENT_SCOPE)
endfunction()

if(Python_EXECUTABLE)
    set(candidates "${Python_EXECUTABLE}")
elseif(PYTHON_EXECUTABLE) # the name that other GNU Radio modules take
    set(candidates "${PYTHON_EXECUTABLE}")
else()
    find_program(python_on_path python3)
    set(candidates "${python_on_path}" /usr/bin/python3)
endif()
foreach(candidate IN LISTS candidates)
    find_runtime_bindings("${candidate}" runtime_bindings)
    if(runtime_bindings)
        set(Python_EXECUTABLE "${candidate}" CACHE FILEPATH "The Python that imports GNU Radio")
        break()
    endif()
endforeach()
if(NOT runtime_bindings)
    list(JOIN candidates " or " tried)
    message(FATAL_ERROR
        "GNU Radio cannot be imported by ${tried}. Use the Python that it was installed for. "
        "On Debian and Ubuntu that is /usr/bin/python3, or an environment made with\n"
        "  /usr/bin/python3 -m venv --system-site-packages DIR\n")
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
get_filename_component(BASE_PYTHON "${Python_EXECUTABLE}" REALPATH) # outside any venv

# Our blocks can derive from GNU Radio's only if both name pybind11's registry of types alike.
# conda-forge leaves the compiler out of that name.
file(STRINGS "${runtime_bindings}" plain_registry REGEX "__pybind11_internals_v[0-9]+__")
if(plain_registry)
    set(BINDING_DEFINITIONS PYBIND11_COMPILER_TYPE="" PYBIND11_STDLIB="" PYBIND11_BUILD_ABI="")
endif()
