# Adds the tests NAME-grpc, NAME-tcp and NAME-unix, or those after ON. What follows PROPERTIES is set on each.
function(netobj_add_transport_tests name)
    cmake_parse_arguments(PARSE_ARGV 1 test "" "" "ON;COMMAND;PROPERTIES")
    if(NOT test_ON)
        set(test_ON grpc tcp unix)
    endif()
    foreach(transport IN LISTS test_ON)
        set(variables NETOBJ_TEST_TRANSPORT=${transport})
        if(NOT transport STREQUAL grpc)
            list(APPEND variables TSAN_OPTIONS=halt_on_error=1) # with no gRPC, TSan need ignore nothing
        endif()
        add_test(NAME ${name}-${transport} COMMAND ${test_COMMAND})
        set_tests_properties(${name}-${transport} PROPERTIES TIMEOUT 600 LABELS ${transport}
                                                             ENVIRONMENT "${variables}" ${test_PROPERTIES})
    endforeach()
endfunction()

# One program of tests, from FILE.c in the current folder and the libraries that follow. With ON_EACH_TRANSPORT,
# or with ON and some transports, it runs once on each.
function(netobj_test file)
    cmake_parse_arguments(PARSE_ARGV 1 test ON_EACH_TRANSPORT "" "ON;PROPERTIES")
    cmake_path(GET CMAKE_CURRENT_SOURCE_DIR FILENAME folder)
    set(name ${folder}-${file})
    add_executable(test-${name} ${file}.c)
    target_link_libraries(test-${name} PRIVATE ${test_UNPARSED_ARGUMENTS})
    if(test_ON_EACH_TRANSPORT OR test_ON)
        netobj_add_transport_tests(${name} COMMAND test-${name} ON ${test_ON} PROPERTIES ${test_PROPERTIES})
    else()
        add_test(NAME ${name} COMMAND test-${name})
        set_tests_properties(${name} PROPERTIES TIMEOUT 600 ${test_PROPERTIES})
    endif()
endfunction()
