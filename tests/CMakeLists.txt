pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

add_subdirectory(support)
add_subdirectory(stubgen)
add_subdirectory(units)
add_subdirectory(sim)
add_subdirectory(runtime)
add_subdirectory(concurrency)
add_subdirectory(transports)
add_subdirectory(evolution)
add_subdirectory(grpc)
add_subdirectory(examples)
add_subdirectory(install)

add_test(NAME bench-runs COMMAND netobj-bench --quick --json bench-quick.json)
add_test(NAME bench-calls-run COMMAND ${NETOBJ_PYTHON} -B ${PROJECT_SOURCE_DIR}/bench/calls/driver --quick
                                      --programs ${CMAKE_RUNTIME_OUTPUT_DIRECTORY} --json bench-calls-quick.json)
add_subdirectory(chaos)
