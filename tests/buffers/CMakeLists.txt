add_library(test_depot STATIC depot.c)
netobj_generate(TARGET test_depot IDL depot.idl)
target_link_libraries(test_depot PUBLIC netobj::netobj Threads::Threads)

add_executable(test-depot depot_main.c)
target_link_libraries(test-depot PRIVATE test_depot)

add_library(buffer_fixtures STATIC fixtures.c)
target_compile_definitions(buffer_fixtures PRIVATE DEPOT_PATH="$<TARGET_FILE:test-depot>")
target_link_libraries(buffer_fixtures PUBLIC test_depot test_harness)
add_dependencies(buffer_fixtures test-depot)

netobj_test(values buffer_fixtures ON_EACH_TRANSPORT)
netobj_test(routes buffer_fixtures ON_EACH_TRANSPORT)
netobj_test(pools buffer_fixtures)
netobj_test(loans buffer_fixtures ON unix)
netobj_test(descriptors buffer_fixtures ON unix)
netobj_test(proxied buffer_fixtures ON unix)

netobj_test(allocations failing_allocator ON tcp unix)
target_sources(test-buffers-allocations PRIVATE depot.c)
netobj_generate(TARGET test-buffers-allocations IDL depot.idl)
target_include_directories(test-buffers-allocations PRIVATE ../runtime)

netobj_python_test(buffers-outsiders outsiders PATH ${PROJECT_SOURCE_DIR}/tests/command ENVIRONMENT TEST_CLOCK=real)
