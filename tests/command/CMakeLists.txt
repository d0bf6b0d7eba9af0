# The netobj command, against the tests' agents, the shop of tests/grpc and examples/leak.
foreach(name calls describe graph guide stats trust usage why)
    add_test(NAME command-${name} COMMAND ${NETOBJ_PYTHON} -B -m unittest -v test_${name}
             WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    set_tests_properties(command-${name} PROPERTIES TIMEOUT 300 ENVIRONMENT PROGRAMS=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endforeach()
