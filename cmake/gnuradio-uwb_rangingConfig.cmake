# find_package(gnuradio-uwb_ranging) gives the target gnuradio::gnuradio-uwb_ranging.
include(CMakeFindDependencyMacro)
if(NOT TARGET gnuradio::gnuradio-runtime)
    find_dependency(Gnuradio 3.10)
endif()
include("${CMAKE_CURRENT_LIST_DIR}/gnuradio-uwb_rangingTargets.cmake")
