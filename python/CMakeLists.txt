find_package(pybind11 REQUIRED)

function(add_bindings name library)
    file(GLOB sources CONFIGURE_DEPENDS bindings/${name}/*.cc)
    pybind11_add_module(_${name} NO_EXTRAS ${sources})
    target_include_directories(_${name} PRIVATE bindings)
    target_link_libraries(_${name} PRIVATE ${library})
    # Glue code: optimising it harder only lengthens the build.
    target_compile_options(_${name} PRIVATE -O1)
    set_target_properties(_${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PACKAGE_BUILD_DIR})
endfunction()

add_bindings(core uwb_ranging_core)
add_bindings(blocks gnuradio-uwb_ranging)

# Links, not copies, so that an edit to Python source needs no build.
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/uwb_ranging uwb_ranging/*)
list(REMOVE_ITEM entries __pycache__)
foreach(entry IN LISTS entries)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/uwb_ranging/${entry} ${PACKAGE_BUILD_DIR}/${entry}
         SYMBOLIC)
endforeach()
