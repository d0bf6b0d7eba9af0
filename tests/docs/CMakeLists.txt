# The samples of the manual.
set(samples ${CMAKE_CURRENT_BINARY_DIR}/samples)
file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/*.md ${PROJECT_SOURCE_DIR}/docs/*.md ${PROJECT_SOURCE_DIR}/docs/*/*.md)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${pages} samples.py)
execute_process(COMMAND ${NETOBJ_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/samples.py ${samples} COMMAND_ERROR_IS_FATAL ANY)

netobj_test(fragments test_daemons)
netobj_generate(TARGET test-docs-fragments IDL context.idl ${samples}/README/quick-start-1.idl
                ${samples}/replicas/cache-objects-as-replicas-1.idl ${samples}/mapping/annotations-1.idl
                ${samples}/restarts/calls-that-a-restart-interrupts-1.idl)
target_include_directories(test-docs-fragments SYSTEM PRIVATE ${samples} ../service)

netobj_test(buffers test_harness ON unix)
netobj_generate(TARGET test-docs-buffers IDL ${samples}/buffers/share-memory-1.idl)
target_include_directories(test-docs-buffers SYSTEM PRIVATE ${samples})

netobj_test(streams test_harness)
netobj_generate(TARGET test-docs-streams IDL ${samples}/streams/a-stream-with-one-reader-1.idl)
target_include_directories(test-docs-streams SYSTEM PRIVATE ${samples})

add_test(NAME docs-pages COMMAND ${NETOBJ_PYTHON} -B -m unittest -v test_pages WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})

# A user's plain build can't link a library that was built with sanitizers.
if(NOT NETOBJ_SANITIZE)
    add_test(NAME docs-commands COMMAND ${NETOBJ_PYTHON} -B -m unittest -v test_commands
             WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    set_tests_properties(docs-commands PROPERTIES TIMEOUT 300 RESOURCE_LOCK install_manifest
                         ENVIRONMENT "BUILD=${PROJECT_BINARY_DIR};LIBDIR=${CMAKE_INSTALL_LIBDIR}")
endif()
