# Each folder holds what users of one release have, which must go on working. `record` makes a new one.

foreach(release 1.0 1.1)
    add_executable(test-release-${release}-stored ${release}/program.c ${release}/stubs/zoo.netobj.c)
    target_include_directories(test-release-${release}-stored PRIVATE ${release}/stubs)
    add_executable(test-release-${release}-generated ${release}/program.c)
    netobj_generate(TARGET test-release-${release}-generated IDL ${release}/zoo.idl)
    foreach(stubs stored generated)
        target_link_libraries(test-release-${release}-${stubs} PRIVATE netobj::netobj)
        add_test(NAME release-${release}_program_runs_with_${stubs}_stubs
                 COMMAND ${CMAKE_COMMAND} -E env --unset=NETOBJ_CYCLES $<TARGET_FILE:test-release-${release}-${stubs}>)
    endforeach()

    if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${release}/program.py)
        add_test(NAME release-${release}_python_program_runs
                 COMMAND ${python_with_package} ${CMAKE_CURRENT_SOURCE_DIR}/${release}/program.py)
    endif()

    if(NOT NETOBJ_SANITIZE)
        add_test(NAME release-${release}_abi_is_kept
                 COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/abi.sh check $<TARGET_FILE:netobj>
                         ${CMAKE_CURRENT_SOURCE_DIR}/${release}/libnetobj.abi)
        set_tests_properties(release-${release}_abi_is_kept PROPERTIES SKIP_RETURN_CODE 77)
    endif()
endforeach()

netobj_python_test(release-stores_options_and_commands_work releases
                   PATH ${PROJECT_SOURCE_DIR}/tests/command ${PROJECT_SOURCE_DIR}/tests/service)
