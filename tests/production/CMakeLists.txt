# Programs under a service manager, and beside Prometheus. Those don't follow the test clock.
add_executable(test-production-server server.c)
target_link_libraries(test-production-server PRIVATE netobj::netobj)
netobj_generate(TARGET test-production-server IDL desk.idl)

foreach(name prometheus systemd unit)
    netobj_python_test(production-${name} ${name} PATH ${PROJECT_SOURCE_DIR}/tests/command ENVIRONMENT TEST_CLOCK=real)
endforeach()
