# The transport on which this build runs a test that is not about transports. The plain build, AddressSanitizer's
# and ThreadSanitizer's each take another, and ThreadSanitizer never takes gRPC, which it can't see into.
function(netobj_pick_transport name result)
    string(MD5 hash ${name})
    string(SUBSTRING ${hash} 0 2 hash)
    math(EXPR turn "0x${hash} % 4")
    set(transports grpc grpc tcp unix)
    if(NETOBJ_SANITIZE MATCHES thread)
        set(transports tcp unix unix tcp)
    elseif(NETOBJ_SANITIZE)
        set(transports unix tcp grpc grpc)
    endif()
    list(GET transports ${turn} transport)
    set(${result} ${transport} PARENT_SCOPE)
endfunction()

# Adds a test NAME-TRANSPORT for each transport after ON. With no ON it adds all three, and labels two of them
# "spare", which `./dev test` leaves out. Under ThreadSanitizer, gRPC is spare unless it stands alone.
# What follows PROPERTIES is set on each.
function(netobj_add_transport_tests name)
    cmake_parse_arguments(PARSE_ARGV 1 test "" "" "ON;COMMAND;PROPERTIES")
    set(wanted ${test_ON})
    if(NOT test_ON)
        set(test_ON grpc tcp unix)
        netobj_pick_transport(${name} wanted)
    elseif(NETOBJ_SANITIZE MATCHES thread AND NOT test_ON STREQUAL grpc)
        list(REMOVE_ITEM wanted grpc)
    endif()
    foreach(transport IN LISTS test_ON)
        set(labels ${transport})
        if(NOT transport IN_LIST wanted)
            list(APPEND labels spare)
        endif()
        set(variables NETOBJ_TEST_TRANSPORT=${transport})
        if(NOT transport STREQUAL grpc)
            list(APPEND variables TSAN_OPTIONS=halt_on_error=1:atexit_sleep_ms=100) # with no gRPC, TSan need ignore nothing
        endif()
        add_test(NAME ${name}-${transport} COMMAND ${test_COMMAND})
        set_tests_properties(${name}-${transport} PROPERTIES TIMEOUT 600 LABELS "${labels}"
                                                             ENVIRONMENT "${variables}" ${test_PROPERTIES})
    endforeach()
endfunction()

# Runs test_FILE.py of the current folder under test-clock. PATH adds folders to PYTHONPATH, and ENVIRONMENT sets
# further variables.
function(netobj_python_test name file)
    cmake_parse_arguments(PARSE_ARGV 2 test "" "" "PATH;ENVIRONMENT;PROPERTIES")
    add_test(NAME ${name} COMMAND test-clock ${NETOBJ_PYTHON} -B -m unittest -v test_${file}
             WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    string(JOIN : path ${PROJECT_SOURCE_DIR}/tests/clock ${test_PATH})
    set(variables PROGRAMS=${CMAKE_RUNTIME_OUTPUT_DIRECTORY} PYTHONPATH=${path} ${test_ENVIRONMENT})
    set_tests_properties(${name} PROPERTIES TIMEOUT 600 ENVIRONMENT "${variables}" ${test_PROPERTIES})
endfunction()

# One program of tests, from FILE.c in the current folder and the libraries that follow. ON_EACH_TRANSPORT
# is for a program that can run on any transport, and ON names the transports that a program is about.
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
