# The shared and the static library, both of which show only netobj_* symbols.

set(layers netobj_base netobj_idl netobj_gc netobj_values netobj_rpc netobj_runtime netobj_standard_stubs netobj_protocols)
list(TRANSFORM layers REPLACE ".+" "$<TARGET_OBJECTS:\\0>" OUTPUT_VARIABLE objects)

set(NETOBJ_DEPENDENCIES ${SODIUM_LINK_LIBRARIES} ${TLS_LINK_LIBRARIES} Threads::Threads)
if(NETOBJ_GRPC)
    list(PREPEND NETOBJ_DEPENDENCIES ${NETOBJ_GRPC_LIBRARY} ${NETOBJ_GPR_LIBRARY})
endif()

# An archive has no hidden symbols, so the objects are first merged into one, whose hidden symbols become local.
# GCC also optimizes across files then, which shows in calls through shared memory.
set(merge ${CMAKE_LINKER} -r)
if(NETOBJ_OPTIMIZES_ACROSS_FILES)
    foreach(layer IN LISTS layers)
        if(NOT layer STREQUAL netobj_idl) # No call runs its code.
            target_compile_options(${layer} PRIVATE -O3 -flto -ffat-lto-objects -fno-plt)
        endif()
    endforeach()
    set(merge ${CMAKE_C_COMPILER} -r -nostdlib -flto=auto -flinker-output=nolto-rel -fPIC)
endif()
set(merged ${PROJECT_BINARY_DIR}/netobj.o)
add_custom_command(OUTPUT ${merged}
                   COMMAND ${merge} -o ${merged} ${objects}
                   COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${merged}
                   DEPENDS ${layers} ${objects}
                   COMMAND_EXPAND_LISTS VERBATIM)
add_custom_target(netobj_merged DEPENDS ${merged})

# A thread that looks up a name may outlast its space, so dlclose must leave the library loaded.
set(symbols ${PROJECT_SOURCE_DIR}/cmake/netobj.map)
add_library(netobj SHARED ${merged})
target_link_options(netobj PRIVATE LINKER:--version-script=${symbols},--no-undefined-version,-z,nodelete)
set_property(TARGET netobj PROPERTY LINK_DEPENDS ${symbols})
set_target_properties(netobj PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 1 LINKER_LANGUAGE C)

add_library(netobj_static STATIC ${merged})
set_target_properties(netobj_static PROPERTIES OUTPUT_NAME netobj EXPORT_NAME static LINKER_LANGUAGE C
                                               ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

foreach(library netobj netobj_static)
    add_dependencies(${library} netobj_merged)
    target_link_libraries(${library} PRIVATE ${NETOBJ_DEPENDENCIES})
    target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/base/include>
                                                    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/runtime/include>
                                                    $<BUILD_INTERFACE:${standard_include_dir}>)
endforeach()
add_library(netobj::netobj ALIAS netobj)
add_library(netobj::static ALIAS netobj_static)
