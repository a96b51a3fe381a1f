# Where things are installed: in a wheel when scikit-build-core runs us, else under the prefix.

if(SKBUILD)
    set(SITE_DIR .)
    set(LIBRARY_DIR gnuradio/uwb_ranging)
    set(SHARE_DIR "${SKBUILD_DATA_DIR}/share")
else()
    include(GNUInstallDirs)
    if(DEFINED GR_PYTHON_DIR)
        set(SITE_DIR "${GR_PYTHON_DIR}")
    else()
        # A folder that Python already searches, if the prefix has one.
        execute_process(COMMAND "${Python_EXECUTABLE}" -c [[
import os, site, sys
inside = [os.path.relpath(folder, sys.argv[1]) for folder in site.getsitepackages()]
usual = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(next((folder for folder in inside if folder.startswith("lib")), usual), end="")
]] "${CMAKE_INSTALL_PREFIX}" OUTPUT_VARIABLE SITE_DIR)
    endif()
    set(LIBRARY_DIR "${CMAKE_INSTALL_LIBDIR}")
    set(SHARE_DIR "${CMAKE_INSTALL_DATADIR}")
endif()
set(PACKAGE_DIR "${SITE_DIR}/gnuradio/uwb_ranging")

# Sets `result` to the way from one installed folder to another, so that the prefix can move.
function(installed_path_between from to result)
    get_filename_component(from "${from}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
    get_filename_component(to "${to}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
    file(RELATIVE_PATH path "${from}" "${to}")
    set(${result} "${path}" PARENT_SCOPE)
endfunction()
