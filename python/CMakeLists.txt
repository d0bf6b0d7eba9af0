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
if(NETOBJ_PYTHON_STATIC)
    # The library's symbols are hidden, so that they can't mix with those of a libnetobj.so in the same process.
    target_link_libraries(netobj-python PRIVATE netobj::static Threads::Threads)
    target_link_options(netobj-python PRIVATE LINKER:--exclude-libs,ALL,--as-needed)
    # So are gRPC's, where it has an archive. Two versions of its shared library share their C++ statics and crash,
    # and grpcio may bring another version, as conda's does.
    get_filename_component(grpc_dir "${NETOBJ_GRPC_LIBRARY}" DIRECTORY)
    if(NETOBJ_GRPC AND EXISTS ${grpc_dir}/libgrpc.a)
        target_link_directories(netobj-python PRIVATE ${GRPC_STATIC_LIBRARY_DIRS})
        target_link_libraries(netobj-python PRIVATE ${grpc_dir}/libgrpc.a ${grpc_dir}/libgpr.a
                                                    ${GRPC_STATIC_LIBRARIES} -l:libstdc++.so.6 m) # It needs no g++.
    endif()
else()
    target_link_libraries(netobj-python PRIVATE netobj::netobj Threads::Threads)
endif()
target_compile_options(netobj-python PRIVATE -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla)
set_target_properties(netobj-python PROPERTIES OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY ${package})

if(NETOBJ_PYTHON_PACKAGE AND NETOBJ_INSTALL)
    set(NETOBJ_PYTHON_DIR lib/python${Python3_VERSION_MAJOR}.${Python3_VERSION_MINOR}/site-packages
        CACHE STRING "Where the Python package is installed, below the prefix")
    install(TARGETS netobj-python DESTINATION ${NETOBJ_PYTHON_DIR}/netobj)
    install(DIRECTORY netobj DESTINATION ${NETOBJ_PYTHON_DIR} PATTERN __pycache__ EXCLUDE)
endif()
