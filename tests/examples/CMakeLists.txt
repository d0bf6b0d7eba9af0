add_test(NAME examples-demo_counts_are_right COMMAND demo)
set_tests_properties(examples-demo_counts_are_right PROPERTIES TIMEOUT 300)

if(TARGET naming-server)
    netobj_test(naming test_harness naming_stubs demo_child)
    target_compile_definitions(test-examples-naming PRIVATE SERVER_PROGRAM="$<TARGET_FILE:naming-server>")
    add_dependencies(test-examples-naming naming-server)

    add_test(NAME examples-naming_client_makes_and_drops_a_ring
             COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/naming-client.sh $<TARGET_FILE_DIR:naming-client>)
    set_tests_properties(examples-naming_client_makes_and_drops_a_ring PROPERTIES TIMEOUT 300)
endif()
