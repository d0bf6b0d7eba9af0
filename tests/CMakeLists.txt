pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

add_subdirectory(support)
add_subdirectory(stubgen)
add_subdirectory(units)
add_subdirectory(sim)
add_subdirectory(runtime)
add_subdirectory(evolution)
add_subdirectory(grpc)
add_subdirectory(examples)
add_subdirectory(install)

add_test(NAME bench-runs COMMAND netobj-bench --quick --json bench-quick.json)
add_subdirectory(chaos)
