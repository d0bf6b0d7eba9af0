# The Python package. The build folder gets a whole one, so PYTHONPATH=build/python imports it.
set(Python3_EXECUTABLE ${NETOBJ_PYTHON})
find_package(Python3 3.11 REQUIRED COMPONENTS Interpreter Development.Module)

set(package ${CMAKE_CURRENT_BINARY_DIR}/netobj)
file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/netobj netobj/*.py netobj/*.pyi netobj/py.typed)
file(MAKE_DIRECTORY ${package})
foreach(module IN LISTS modules)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/netobj/${module} ${package}/${module} SYMBOLIC)
endforeach()

file(GLOB sources CONFIGURE_DEPENDS extension/*.c)
Python3_add_library(netobj-python MODULE WITH_SOABI ${sources})
target_link_libraries(netobj-python PRIVATE netobj::netobj Threads::Threads)
target_compile_options(netobj-python PRIVATE -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla)
set_target_properties(netobj-python PROPERTIES OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY ${package})
