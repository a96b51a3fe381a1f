# The build tree holds an importable package: put build/site on PYTHONPATH.
set(package_build_dir "${PROJECT_BINARY_DIR}/site/gnuradio/uwb_ranging")
configure_file(../cmake/build_info.in "${package_build_dir}/_build_info.py" @ONLY)
# Without this, a copy installed beside GNU Radio's own modules would be imported instead.
file(WRITE "${PROJECT_BINARY_DIR}/site/gnuradio/__init__.py"
     "from pkgutil import extend_path\n\n__path__ = extend_path(__path__, __name__)\n")
installed_path_between("${PACKAGE_DIR}" "${LIBRARY_DIR}" libraries_from_package)

function(add_bindings name library)
    file(GLOB sources CONFIGURE_DEPENDS bindings/${name}/*.cc)
    pybind11_add_module(_${name} NO_EXTRAS ${sources})
    target_include_directories(_${name} PRIVATE bindings)
    target_link_libraries(_${name} PRIVATE ${library})
    target_compile_definitions(_${name} PRIVATE ${BINDING_DEFINITIONS})
    # Glue code: optimising it harder only lengthens the build.
    target_compile_options(_${name} PRIVATE -O1)
    set_target_properties(_${name} PROPERTIES
        UNITY_BUILD ${SHARE_HEADERS}
        LIBRARY_OUTPUT_DIRECTORY "${package_build_dir}"
        INSTALL_RPATH "$ORIGIN/${libraries_from_package}")
endfunction()

add_bindings(core uwb_ranging_core)
add_bindings(blocks gnuradio-uwb_ranging)

# Links, so that an edit to Python source needs no build. Relative, so that the checkout can move.
file(GLOB old_entries "${package_build_dir}/*")
foreach(entry IN LISTS old_entries)
    if(NOT EXISTS "${entry}")
        file(REMOVE "${entry}")
    endif()
endforeach()
get_filename_component(link_dir "${package_build_dir}" REALPATH)
get_filename_component(source_dir uwb_ranging REALPATH)
file(GLOB entries CONFIGURE_DEPENDS RELATIVE "${source_dir}" "${source_dir}/*")
list(FILTER entries EXCLUDE REGEX "^(\\.|__pycache__)")
foreach(entry IN LISTS entries)
    if(NOT IS_SYMLINK "${link_dir}/${entry}")
        file(RELATIVE_PATH target "${link_dir}" "${source_dir}/${entry}")
        file(CREATE_LINK "${target}" "${link_dir}/${entry}" SYMBOLIC)
    endif()
endforeach()
