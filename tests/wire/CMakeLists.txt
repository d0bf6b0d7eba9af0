# What later versions must still understand: a frozen peer of protocol version 2, and recorded frames.
# record.py makes a recording.
add_executable(test-wire-actor actor.c)
netobj_generate(TARGET test-wire-actor IDL frozen.idl)
target_link_libraries(test-wire-actor PRIVATE netobj::netobj)

add_executable(test-wire-reader reader.c)
netobj_generate(TARGET test-wire-reader IDL frozen.idl)
target_link_libraries(test-wire-reader PRIVATE netobj_base netobj_idl netobj_gc netobj_values netobj_rpc netobj_runtime
                                               netobj_standard_stubs netobj_protocols ${NETOBJ_DEPENDENCIES})

foreach(name peer recordings)
    add_test(NAME wire-${name} COMMAND ${NETOBJ_PYTHON} -B -m unittest -v test_${name}
             WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    set_tests_properties(wire-${name} PROPERTIES TIMEOUT 300 ENVIRONMENT PROGRAMS=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endforeach()
