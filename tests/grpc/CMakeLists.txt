# Stock gRPC clients, which share no code with the library, against a server in C.
add_executable(test-grpc-server sample.c server.c)
netobj_generate(TARGET test-grpc-server IDL gifts.idl kinds.idl shop.idl)
target_link_libraries(test-grpc-server PRIVATE netobj::netobj)

netobj_test(threads test_harness)
target_compile_definitions(test-grpc-threads PRIVATE AGENT_PATH="$<TARGET_FILE:test-agent>")

add_test(NAME grpc-protoc_accepts_every_proto_file
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/protoc.sh $<TARGET_FILE:netobj-stubgen> ${PROJECT_SOURCE_DIR})

set(protos ${CMAKE_CURRENT_BINARY_DIR}/protos)
add_test(NAME grpc-stubs COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/stubs.sh $<TARGET_FILE:netobj-stubgen> ${protos})
set_tests_properties(grpc-stubs PROPERTIES FIXTURES_SETUP grpc_stubs)

# Debian's packages are for its own interpreter, which need not be the first on the path.
set(NETOBJ_NODE_MODULES ${PROJECT_BINARY_DIR}/node/node_modules CACHE PATH "The packages of tests/grpc/package.json")
string(COMPARE NOTEQUAL "${NETOBJ_SANITIZE}" "" is_sanitized)
foreach(name calls clients encoding floods leases security services settings streams)
    set(variables IS_SANITIZED=${is_sanitized} SERVER=$<TARGET_FILE:test-grpc-server> PROTOS=${protos}
                  NODE_PATH=${NETOBJ_NODE_MODULES})
    if(NOT name STREQUAL leases)
        list(APPEND variables TEST_CLOCK=real) # these wait for the stock clients' timers, or for the date
    endif()
    netobj_python_test(grpc-${name} ${name} PATH ${protos} ENVIRONMENT ${variables}
                       PROPERTIES FIXTURES_REQUIRED grpc_stubs)
endforeach()
