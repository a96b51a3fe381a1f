cmake_minimum_required(VERSION 3.18)
project(gr-uwb_ranging VERSION 0.1.0 LANGUAGES CXX C)

option(UWB_RANGING_WERROR "Treat compiler warnings as errors" OFF)
option(UWB_RANGING_TESTS "Build the programs that the tests run" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_package(Gnuradio 3.10 REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
pkg_check_modules(HWY REQUIRED IMPORTED_TARGET libhwy)

# Complex products without the C99 infinity rescue: samples are made finite on the way in.
add_compile_options(-Wall -Wextra -fcx-limited-range -fno-math-errno)
if(UWB_RANGING_WERROR)
    add_compile_options(-Werror)
endif()

# The build tree holds an importable package: put build/site on PYTHONPATH.
set(PACKAGE_BUILD_DIR ${PROJECT_BINARY_DIR}/site/gnuradio/uwb_ranging)
file(MAKE_DIRECTORY ${PACKAGE_BUILD_DIR})

add_subdirectory(lib)
add_subdirectory(python)
if(UWB_RANGING_TESTS)
    add_subdirectory(tests/native)
endif()
