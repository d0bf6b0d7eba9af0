# The shared and the static library, both of which show only netobj_* symbols.

set(layers netobj_base netobj_gc netobj_values netobj_rpc netobj_runtime netobj_standard)
list(TRANSFORM layers REPLACE ".+" "$<TARGET_OBJECTS:\\0>" OUTPUT_VARIABLE objects)

# Debian's grpc.pc lists all of gRPC's own dependencies. These two are the ones that we call.
find_library(NETOBJ_GRPC grpc HINTS ${GRPC_LIBRARY_DIRS} REQUIRED)
find_library(NETOBJ_GPR gpr HINTS ${GRPC_LIBRARY_DIRS} REQUIRED)
set(NETOBJ_DEPENDENCIES ${NETOBJ_GRPC} ${NETOBJ_GPR} ${SODIUM_LINK_LIBRARIES} Threads::Threads)

add_library(netobj SHARED ${objects})
target_link_options(netobj PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/netobj.map)
set_target_properties(netobj PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

# An archive has no hidden symbols, so its objects are first merged into one, whose hidden symbols become local.
set(merged ${PROJECT_BINARY_DIR}/netobj.o)
add_custom_command(OUTPUT ${merged}
                   COMMAND ${CMAKE_LINKER} -r -o ${merged} ${objects}
                   COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${merged}
                   DEPENDS ${layers} ${objects}
                   COMMAND_EXPAND_LISTS VERBATIM)
add_library(netobj_static STATIC ${merged})
set_target_properties(netobj_static PROPERTIES OUTPUT_NAME netobj EXPORT_NAME static LINKER_LANGUAGE C
                                               ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

foreach(library netobj netobj_static)
    target_link_libraries(${library} PRIVATE ${NETOBJ_DEPENDENCIES})
    target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/base/include>
                                                    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/runtime/include>
                                                    $<BUILD_INTERFACE:${standard_include_dir}>)
endforeach()
add_library(netobj::netobj ALIAS netobj)
add_library(netobj::static ALIAS netobj_static)
