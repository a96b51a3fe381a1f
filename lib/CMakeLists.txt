# The kernels know nothing of GNU Radio, so that the bindings and the blocks can share them.
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS phy/*.cc dsp/*.cc tx/*.cc rx/*.cc sim/*.cc)
add_library(uwb_ranging_core SHARED ${core_sources})
target_include_directories(uwb_ranging_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(uwb_ranging_core PRIVATE ${FFTW_THREADS} PkgConfig::FFTW PkgConfig::HWY Volk::volk)
target_compile_options(uwb_ranging_core PRIVATE -fno-semantic-interposition)
if(SHARE_HEADERS)
    # No unity build here: how the kernels are inlined must not depend on how they were built.
    target_precompile_headers(uwb_ranging_core PRIVATE
        <algorithm> <array> <cmath> <complex> <deque> <functional> <map> <memory> <mutex> <numeric>
        <optional> <sstream> <string> <vector>)
endif()

file(GLOB block_sources CONFIGURE_DEPENDS blocks/*.cc radio/*.cc)
add_library(gnuradio-uwb_ranging SHARED ${block_sources})
target_include_directories(gnuradio-uwb_ranging PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_link_libraries(gnuradio-uwb_ranging PUBLIC
    $<BUILD_INTERFACE:uwb_ranging_core> gnuradio::gnuradio-runtime)
target_link_libraries(gnuradio-uwb_ranging PRIVATE Volk::volk ${CMAKE_DL_LIBS})
target_compile_features(gnuradio-uwb_ranging INTERFACE cxx_std_17)
target_compile_options(gnuradio-uwb_ranging PRIVATE -O2)
set_target_properties(gnuradio-uwb_ranging PROPERTIES
    UNITY_BUILD ${SHARE_HEADERS} INSTALL_RPATH $ORIGIN)

# A wheel cannot hold the links that go with a versioned library.
if(NOT SKBUILD)
    set_target_properties(uwb_ranging_core gnuradio-uwb_ranging PROPERTIES
        SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
endif()
