add_library(test_fronts STATIC fronts.c)
target_compile_definitions(test_fronts PRIVATE SAMPLES_PATH="${PROJECT_BINARY_DIR}/tests/docs/samples/proxies")
target_link_libraries(test_fronts PUBLIC test_keys)

# Each program runs once with each proxy.
foreach(file privacy failures limits)
    add_executable(test-proxies-${file} ${file}.c)
    target_link_libraries(test-proxies-${file} PRIVATE test_fronts)
    foreach(proxy nginx haproxy)
        add_test(NAME proxies-${file}-${proxy} COMMAND test-proxies-${file})
        set_tests_properties(proxies-${file}-${proxy} PROPERTIES TIMEOUT 600 LABELS grpc
                                                                 ENVIRONMENT NETOBJ_TEST_PROXY=${proxy})
    endforeach()
endforeach()

netobj_test(outages test_harness ON grpc PROPERTIES SKIP_RETURN_CODE 77)
netobj_test(server_names test_fronts PROPERTIES SKIP_RETURN_CODE 77 ENVIRONMENT NETOBJ_TEST_PROXY=haproxy)
