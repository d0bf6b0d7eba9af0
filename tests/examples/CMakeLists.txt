add_test(NAME examples-demo_counts_are_right COMMAND demo)
set_tests_properties(examples-demo_counts_are_right PROPERTIES TIMEOUT 300)

if(TARGET naming-server)
    netobj_test(naming test_harness naming_stubs demo_child ON_EACH_TRANSPORT)
    target_compile_definitions(test-examples-naming PRIVATE SERVER_PROGRAM="$<TARGET_FILE:naming-server>")
    add_dependencies(test-examples-naming naming-server)

    netobj_add_transport_tests(examples-naming_client_makes_and_drops_a_ring
                               COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/naming-client.sh $<TARGET_FILE_DIR:naming-client>)
endif()

# Runs EXAMPLE.sh on the folder that holds the program. Further arguments go before the command.
function(example_script example claim program)
    netobj_add_transport_tests(examples-${example}_${claim}
                               COMMAND ${ARGN} $<TARGET_FILE:test-clock> ${CMAKE_CURRENT_SOURCE_DIR}/${example}.sh
                                       $<TARGET_FILE_DIR:${program}>)
endfunction()

netobj_add_transport_tests(examples-camera_outlives_its_plug_ins ON unix
                           COMMAND env TEST_CLOCK=real $<TARGET_FILE:test-clock> ${CMAKE_CURRENT_SOURCE_DIR}/camera.sh
                                   $<TARGET_FILE_DIR:camera-daemon>)
example_script(chat rooms_go_after_a_drop_an_exit_or_a_kill chat-server)
example_script(graph cutting_an_edge_frees_a_replicated_ring graph-shard)
example_script(pool answers_every_job_once pool-boss)
example_script(tracing one_trace_survives_each_restart tracing-shop)
if(TARGET uv-auctioneer)
    example_script(uv loop_answers_deferred_bids uv-auctioneer env TEST_CLOCK=real) # it waits for libuv's timer
endif()
