cmake_minimum_required(VERSION 3.18...3.31)

file(STRINGS python/uwb_ranging/__init__.py version_line REGEX "^__version__ = ")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(gr-uwb_ranging VERSION ${version} LANGUAGES CXX C)

option(UWB_RANGING_WERROR "Treat compiler warnings as errors" OFF)
option(UWB_RANGING_TESTS "Build the programs that the tests run" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_BUILD_RPATH_USE_ORIGIN ON)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

# Most of a first build goes on reading the same headers again, which unity builds and precompiled
# headers avoid. A compiler cache does better with the files kept apart.
if(CMAKE_CXX_COMPILER_LAUNCHER)
    set(SHARE_HEADERS OFF)
else()
    set(SHARE_HEADERS ON)
endif()

# GNU Radio's own search for Python would override the one that pip or the user chose.
set(ENABLE_PYTHON OFF CACHE INTERNAL "")
find_package(Gnuradio 3.10 REQUIRED)
include(cmake/GnuradioPython.cmake)
include(cmake/InstallFolders.cmake)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
pkg_check_modules(HWY REQUIRED IMPORTED_TARGET libhwy>=1.0)

# Complex products without the C99 infinity rescue: samples are made finite on the way in.
add_compile_options(-Wall -Wextra $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range> -fno-math-errno)
if(UWB_RANGING_WERROR)
    add_compile_options(-Werror)
endif()

add_subdirectory(lib)
add_subdirectory(python)
if(UWB_RANGING_TESTS)
    add_subdirectory(tests/native)
endif()
include(cmake/Install.cmake)
