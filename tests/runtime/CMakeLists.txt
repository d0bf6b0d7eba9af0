foreach(file calls closing cycles errors listing misuse round_trips spaces values)
    netobj_test(${file} test_harness)
endforeach()
target_sources(test-runtime-round_trips PRIVATE random_values.c)
netobj_test(faults test_proxy netobj_base netobj_values netobj_rpc netobj_gc)

# The library's objects are linked in, so that the linker can send their allocations through the test.
add_executable(test-runtime-allocations allocations.c failing_allocator.c)
target_link_libraries(test-runtime-allocations PRIVATE test_main netobj::static Threads::Threads)
netobj_generate(TARGET test-runtime-allocations IDL ../support/testing.idl)
target_link_options(test-runtime-allocations PRIVATE
                    LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=strdup,--wrap=strndup,--wrap=free)
add_test(NAME runtime-allocations COMMAND test-runtime-allocations)
set_tests_properties(runtime-allocations PROPERTIES TIMEOUT 900 COST 100) # long, but mostly asleep
