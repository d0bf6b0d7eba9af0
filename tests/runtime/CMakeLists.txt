foreach(file calls closing cycles errors forks indirect inspecting listing log misuse peer_names replica_hooks
             replica_lives replicas round_trips spaces values)
    netobj_test(${file} test_harness ON_EACH_TRANSPORT)
endforeach()
target_compile_definitions(test-runtime-spaces PRIVATE PROJECT_VERSION="${PROJECT_VERSION}")
target_sources(test-runtime-round_trips PRIVATE random_values.c)
netobj_test(faults test_proxy netobj_base netobj_values netobj_rpc netobj_gc ON_EACH_TRANSPORT)
netobj_test(sessions test_proxy netobj_base netobj_values netobj_rpc netobj_gc ON_EACH_TRANSPORT)
netobj_test(large_values test_proxy netobj_base netobj_values netobj_rpc netobj_gc ON_EACH_TRANSPORT)
netobj_test(first_contact test_proxy netobj_base netobj_values netobj_rpc netobj_gc ON_EACH_TRANSPORT)
netobj_test(verdicts test_proxy netobj_base netobj_values netobj_rpc netobj_gc ON_EACH_TRANSPORT)
netobj_test(options test_harness)
netobj_test(neighbours test_harness ${NETOBJ_DEPENDENCIES} ON grpc tcp)
add_executable(test-runtime-exiting_host exiting_host.c)
target_link_libraries(test-runtime-exiting_host PRIVATE test_harness ${TLS_LINK_LIBRARIES})
target_compile_definitions(test-runtime-neighbours PRIVATE EXITING_HOST_PATH="$<TARGET_FILE:test-runtime-exiting_host>")
add_dependencies(test-runtime-neighbours test-runtime-exiting_host)
target_link_libraries(test-runtime-inspecting PRIVATE netobj_protocols)
target_link_libraries(test-runtime-replicas PRIVATE netobj_protocols)
netobj_test(metrics test_proxy netobj_protocols netobj_base netobj_values netobj_rpc netobj_gc ON_EACH_TRANSPORT)
netobj_test(warm_targets test_harness ON_EACH_TRANSPORT)

netobj_test(locks test_main netobj::static Threads::Threads ON tcp unix)
netobj_generate(TARGET test-runtime-locks IDL ../support/testing.idl)
target_sources(test-runtime-locks PRIVATE ${PROJECT_SOURCE_DIR}/base/cores.c)
target_include_directories(test-runtime-locks PRIVATE ${PROJECT_SOURCE_DIR})
target_link_options(test-runtime-locks PRIVATE
                    LINKER:--wrap=pthread_mutex_lock,--wrap=pthread_mutex_trylock,--wrap=pthread_mutex_timedlock)

# The library's objects are linked in, so that the linker can send their allocations through the test.
add_library(failing_allocator OBJECT failing_allocator.c)
netobj_generate(TARGET failing_allocator IDL ../support/testing.idl)
target_link_libraries(failing_allocator PUBLIC test_main netobj::static Threads::Threads)
target_link_options(failing_allocator INTERFACE
                    LINKER:--wrap=malloc,--wrap=calloc,--wrap=aligned_alloc,--wrap=realloc
                    LINKER:--wrap=strdup,--wrap=strndup,--wrap=free)
netobj_test(warm_calls failing_allocator ON_EACH_TRANSPORT)
netobj_test(allocations failing_allocator ON_EACH_TRANSPORT PROPERTIES TIMEOUT 900 COST 100)
