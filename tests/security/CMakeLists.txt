set(insides netobj_base netobj_values netobj_rpc netobj_gc)

add_library(test_keys STATIC keys.c)
target_include_directories(test_keys PUBLIC .)
target_link_libraries(test_keys PUBLIC test_harness)

add_library(test_impostor STATIC impostor.c)
netobj_generate(TARGET test_impostor IDL ${PROJECT_SOURCE_DIR}/runtime/calls.idl INCLUDE_DIRS ${PROJECT_SOURCE_DIR}/gc
                PLAIN)
target_include_directories(test_impostor PUBLIC .)
target_link_libraries(test_impostor PUBLIC test_proxy ${insides})

netobj_test(certificates test_keys ON grpc tcp)
netobj_test(revocation test_keys ON grpc tcp)
netobj_test(secrets test_keys test_proxy ${insides} ON grpc tcp)
netobj_test(dialling test_harness ON grpc tcp)
netobj_test(descriptors test_harness ON grpc tcp)
netobj_test(callers test_harness ON_EACH_TRANSPORT)
netobj_test(limits test_harness ON_EACH_TRANSPORT)

# An impostor speaks only tcp://. What it tests lies above the transports.
netobj_test(forgery test_impostor ${insides} ON tcp)
netobj_test(malformed test_impostor ${insides} ON tcp)
netobj_test(loans test_impostor ${insides} ON tcp)
netobj_test(floods test_impostor ${insides} ON tcp)
netobj_test(inspection test_impostor test_keys netobj_protocols ${insides} ON tcp)
netobj_test(hogs test_impostor ${insides} ON tcp)
