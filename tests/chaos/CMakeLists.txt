add_library(chaos_ledger STATIC ledger.c ${PROJECT_SOURCE_DIR}/base/clock.c)
target_include_directories(chaos_ledger PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(chaos_ledger PUBLIC netobj::netobj)

add_executable(test-chaos-actor actor_main.c conveyor.c errands.c mail.c nodes.c pulses.c workload.c)
netobj_generate(TARGET test-chaos-actor IDL chaos.idl)
target_link_libraries(test-chaos-actor PRIVATE chaos_ledger Threads::Threads)

add_library(chaos_run STATIC cast.c checker.c namespaces.c run.c silence.c socket_proxy.c verdict.c)
target_compile_definitions(chaos_run PRIVATE ACTOR_PATH="$<TARGET_FILE:test-chaos-actor>")
target_link_libraries(chaos_run PUBLIC chaos_ledger test_harness)
add_dependencies(chaos_run test-chaos-actor)

netobj_test(verdicts chaos_run)
netobj_test(cuts chaos_run ON grpc tcp unix PROPERTIES COST 15)
netobj_test(proxied chaos_run ON_EACH_TRANSPORT PROPERTIES COST 30)

# No cable lies between two ends of a Unix socket.
netobj_test(partitions chaos_run ON grpc tcp PROPERTIES COST 30 SKIP_RETURN_CODE 77)

foreach(file busy cycles eviction stopped)
    netobj_test(${file} test_harness ON_EACH_TRANSPORT PROPERTIES COST 15)
endforeach()
set(scale_down 1)
if(NETOBJ_SANITIZE)
    set(scale_down 10)
endif()
foreach(file cycles eviction)
    target_compile_definitions(test-chaos-${file} PRIVATE SCALE_DOWN=${scale_down})
endforeach()
