add_library(chaos_ledger STATIC ledger.c)
target_link_libraries(chaos_ledger PUBLIC netobj::netobj)

add_executable(test-chaos-actor actor_main.c nodes.c pulses.c workload.c)
netobj_generate(TARGET test-chaos-actor IDL chaos.idl)
target_link_libraries(test-chaos-actor PRIVATE chaos_ledger Threads::Threads)

add_library(chaos_run STATIC cast.c checker.c namespaces.c run.c silence.c tcp_proxy.c verdict.c)
target_compile_definitions(chaos_run PRIVATE ACTOR_PATH="$<TARGET_FILE:test-chaos-actor>")
target_link_libraries(chaos_run PUBLIC chaos_ledger test_harness)
add_dependencies(chaos_run test-chaos-actor)

foreach(file partitions proxied verdicts)
    netobj_test(${file} chaos_run)
endforeach()

set(skip_status 77)
target_compile_definitions(test-chaos-partitions PRIVATE SKIP_STATUS=${skip_status})
set_tests_properties(chaos-partitions PROPERTIES SKIP_RETURN_CODE ${skip_status})

foreach(file busy cycles eviction stopped)
    netobj_test(${file} test_harness)
endforeach()
foreach(file cycles eviction)
    target_compile_definitions(test-chaos-${file} PRIVATE SCALE_DOWN=$<IF:$<BOOL:${NETOBJ_SANITIZE}>,10,1>)
endforeach()
