netobj_test(mix test_harness)
netobj_test(tcp test_harness ON tcp)
netobj_test(addresses test_keys ON grpc tcp PROPERTIES SKIP_RETURN_CODE 77)
netobj_test(unix test_harness ON unix)
netobj_test(rings test_harness ON unix)
netobj_test(spinning test_harness netobj_base ON tcp unix)
target_sources(test-transports-spinning PRIVATE ${PROJECT_SOURCE_DIR}/rpc/spin.c)
netobj_test(sharing test_proxy netobj_base netobj_values netobj_rpc netobj_gc ON grpc tcp unix)
netobj_test(polling test_proxy netobj_base netobj_values netobj_rpc netobj_gc ON tcp)

# These sleep for several leases each, so CTest runs them side by side.
add_executable(test-transports-slow_links slow_links.c)
target_link_libraries(test-transports-slow_links PRIVATE test_harness)
foreach(case plain secured uploads relayed neighbouring handed_over)
    netobj_add_transport_tests(transports-slow_links_${case} COMMAND test-transports-slow_links ${case}_*
                               ON grpc tcp PROPERTIES SKIP_RETURN_CODE 77)
endforeach()
