# The API for bindings. The test of tables finds the generated ones by name, to compare.
netobj_test(tables test_main netobj::netobj netobj_base netobj_values ${CMAKE_DL_LIBS})
netobj_generate(TARGET test-bindings-tables IDL ../grpc/kinds.idl ../grpc/shop.idl ../stubgen/extended.idl
                                                ../support/testing.idl layouts.idl)
set_target_properties(test-bindings-tables PROPERTIES C_VISIBILITY_PRESET default ENABLE_EXPORTS ON)
netobj_test(reading test_harness)
netobj_test(objects test_harness ON_EACH_TRANSPORT)
netobj_test(enclosures test_harness)
netobj_test(inner_calls test_harness ON_EACH_TRANSPORT)
netobj_test(interrupts test_harness ON_EACH_TRANSPORT)
netobj_test(allocations failing_allocator)
foreach(name tables objects allocations)
    target_compile_definitions(test-bindings-${name} PRIVATE TESTS_DIR="${PROJECT_SOURCE_DIR}/tests")
endforeach()
