# The kernels know nothing of GNU Radio, so that the bindings and the blocks can share them.
file(GLOB core_sources CONFIGURE_DEPENDS phy/*.cc dsp/*.cc)
add_library(uwb_ranging_core SHARED ${core_sources})
target_include_directories(uwb_ranging_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(uwb_ranging_core PRIVATE ${FFTW_THREADS} PkgConfig::FFTW PkgConfig::HWY Volk::volk)
target_compile_options(uwb_ranging_core PRIVATE -fno-semantic-interposition)

file(GLOB block_sources CONFIGURE_DEPENDS blocks/*.cc)
add_library(gnuradio-uwb_ranging SHARED ${block_sources})
target_include_directories(gnuradio-uwb_ranging PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(gnuradio-uwb_ranging PUBLIC uwb_ranging_core gnuradio::gnuradio-runtime)
target_compile_options(gnuradio-uwb_ranging PRIVATE -O2)
