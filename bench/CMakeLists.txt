add_library(bench_stubs STATIC)
netobj_generate(TARGET bench_stubs IDL bench.idl)
target_link_libraries(bench_stubs PUBLIC netobj::netobj)

add_executable(bench-worker worker.c worker_graph.c)
target_link_libraries(bench-worker PRIVATE bench_stubs)

add_executable(netobj-bench backlog.c clients.c cluster.c collectors.c costs.c daemons.c delay.c etcd.c garbage.c
                            handoffs.c host.c live_calls.c live_changes.c main.c mesh.c pauses.c pipelining.c
                            promptness.c replicas.c scale.c service.c shapes.c simulated_service.c simulation.c steal.c
                            steps.c topologies.c trees.c workers.c)
target_link_libraries(netobj-bench PRIVATE bench_stubs demo_child netobj_service netobj_gc netobj_base netobj_protocols
                                           ${NETOBJ_DEPENDENCIES})
target_include_directories(netobj-bench SYSTEM PRIVATE ${GRPC_INCLUDE_DIRS})
target_compile_definitions(netobj-bench PRIVATE WORKER_PROGRAM="$<TARGET_FILE:bench-worker>"
                                                DAEMON_PROGRAM="$<TARGET_FILE:netobjd>"
                                                COMMAND_PROGRAM="$<TARGET_FILE:netobj-command>")
add_dependencies(netobj-bench bench-worker netobj-command netobjd)

add_subdirectory(calls)
