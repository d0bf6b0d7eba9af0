# The public headers as compilers and readers meet them. A plain build can't link a library that has sanitizers.
if(NOT NETOBJ_SANITIZE)
    add_test(NAME api-headers COMMAND ${NETOBJ_PYTHON} -B -m unittest -v test_handle_checks test_exceptions test_reference
             WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    set_tests_properties(api-headers PROPERTIES TIMEOUT 300 ENVIRONMENT "BUILD=${PROJECT_BINARY_DIR}")
endif()
