add_library(test_main STATIC test.c)
target_include_directories(test_main PUBLIC .)
target_link_libraries(test_main PUBLIC PkgConfig::CMOCKA)

add_executable(test-agent agent_main.c objects.c service.c)
netobj_generate(TARGET test-agent IDL testing.idl)
target_link_libraries(test-agent PRIVATE netobj::netobj Threads::Threads)

add_library(test_harness STATIC harness.c objects.c service.c)
netobj_generate(TARGET test_harness IDL testing.idl DEFINES NEWER)
target_compile_definitions(test_harness PRIVATE AGENT_PATH="$<TARGET_FILE:test-agent>")
target_link_libraries(test_harness PUBLIC test_main netobj::netobj Threads::Threads)
add_dependencies(test_harness test-agent)

add_library(test_proxy STATIC proxy.c)
target_link_libraries(test_proxy PUBLIC test_harness netobj_base netobj_values netobj_rpc netobj_gc
                                        ${NETOBJ_DEPENDENCIES})

# One program of tests, from FILE.c in the current folder.
function(netobj_test file)
    cmake_path(GET CMAKE_CURRENT_SOURCE_DIR FILENAME folder)
    add_executable(test-${folder}-${file} ${file}.c)
    target_link_libraries(test-${folder}-${file} PRIVATE ${ARGN})
    add_test(NAME ${folder}-${file} COMMAND test-${folder}-${file})
    set_tests_properties(${folder}-${file} PROPERTIES TIMEOUT 600)
endfunction()
