add_library(test_main STATIC test.c timing.c)
target_compile_definitions(test_main PRIVATE TEST_CLOCK_PATH="$<TARGET_FILE:test-clock>")
add_dependencies(test_main test-clock)
target_include_directories(test_main PUBLIC .)
target_link_libraries(test_main PUBLIC PkgConfig::CMOCKA)
string(RANDOM LENGTH 40 secret)
file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/secret ${secret})
string(COMPARE NOTEQUAL "${NETOBJ_SANITIZE}" "" is_sanitized)
target_compile_definitions(test_main PUBLIC SECRET_PATH="${CMAKE_CURRENT_BINARY_DIR}/secret" IS_SANITIZED=${is_sanitized})

add_executable(test-agent agent_main.c objects.c service.c store.c)
netobj_generate(TARGET test-agent IDL testing.idl)
target_link_libraries(test-agent PRIVATE netobj::netobj Threads::Threads)

add_library(test_harness STATIC graphs.c harness.c netns.c objects.c service.c store.c)
netobj_generate(TARGET test_harness IDL testing.idl DEFINES NEWER)
target_compile_definitions(test_harness PRIVATE AGENT_PATH="$<TARGET_FILE:test-agent>")
target_link_libraries(test_harness PUBLIC test_main netobj::netobj Threads::Threads)
add_dependencies(test_harness test-agent)

add_library(test_proxy STATIC proxy.c)
target_link_libraries(test_proxy PUBLIC test_harness netobj_base netobj_values netobj_rpc netobj_gc
                                        ${NETOBJ_DEPENDENCIES})

include(functions.cmake)
