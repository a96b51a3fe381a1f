# What every installation holds.

install(TARGETS uwb_ranging_core LIBRARY DESTINATION "${LIBRARY_DIR}" NAMELINK_SKIP)
install(TARGETS gnuradio-uwb_ranging EXPORT blocks LIBRARY DESTINATION "${LIBRARY_DIR}")
install(TARGETS _core _blocks LIBRARY DESTINATION "${PACKAGE_DIR}")
install(DIRECTORY python/uwb_ranging/ DESTINATION "${PACKAGE_DIR}" PATTERN __pycache__ EXCLUDE)
install(FILES "${PROJECT_BINARY_DIR}/site/gnuradio/uwb_ranging/_build_info.py"
        DESTINATION "${PACKAGE_DIR}")
install(FILES apps/uwb-ranging DESTINATION "${SITE_DIR}" RENAME _uwb_ranging_launcher.py)

install(DIRECTORY grc/ DESTINATION "${SHARE_DIR}/gnuradio/grc/blocks" FILES_MATCHING PATTERN *.yml)
install(DIRECTORY apps/ DESTINATION "${SHARE_DIR}/gnuradio/examples/uwb_ranging"
        USE_SOURCE_PERMISSIONS PATTERN __pycache__ EXCLUDE REGEX "/apps/uwb-ranging$" EXCLUDE)
install(DIRECTORY docs DESTINATION "${SHARE_DIR}/doc/${PROJECT_NAME}")
install(FILES README.md CONTRIBUTING.md LICENSE DESTINATION "${SHARE_DIR}/doc/${PROJECT_NAME}")
install(FILES MANIFEST.yml DESTINATION "${SHARE_DIR}/gnuradio/manifests/uwb_ranging"
        RENAME MANIFEST-${PROJECT_VERSION}.yml)

if(SKBUILD)
    return()
endif()

# pip writes the command for a wheel, and a wheel is of no use to C++ programs.

installed_path_between("${CMAKE_INSTALL_BINDIR}" "${SITE_DIR}" SITE_FROM_BIN)
configure_file(cmake/uwb-ranging.in to-install/uwb-ranging @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/to-install/uwb-ranging" TYPE BIN)

include(CMakePackageConfigHelpers)
set(config_dir "${LIBRARY_DIR}/cmake/gnuradio-uwb_ranging")
set(version_file "${PROJECT_BINARY_DIR}/to-install/gnuradio-uwb_rangingConfigVersion.cmake")
write_basic_package_version_file("${version_file}" COMPATIBILITY SameMinorVersion)
install(DIRECTORY include/ TYPE INCLUDE)
install(EXPORT blocks NAMESPACE gnuradio:: FILE gnuradio-uwb_rangingTargets.cmake
        DESTINATION "${config_dir}")
install(FILES cmake/gnuradio-uwb_rangingConfig.cmake "${version_file}" DESTINATION "${config_dir}")
