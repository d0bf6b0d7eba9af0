add_library(held_disk MODULE held_disk.c)

add_library(test_daemons STATIC daemons.c)
target_compile_definitions(test_daemons PRIVATE DAEMON_PATH="$<TARGET_FILE:netobjd>"
                           HELD_DISK_PATH="$<TARGET_FILE:held_disk>")
target_link_libraries(test_daemons PUBLIC test_harness netobj_protocols)
add_dependencies(test_daemons netobjd held_disk)

foreach(file cycles map names)
    netobj_test(${file} test_daemons ON_EACH_TRANSPORT PROPERTIES COST 20)
endforeach()
target_link_libraries(test-service-cycles PRIVATE netobj_gc netobj_base)
target_link_libraries(test-service-map PRIVATE netobj_gc netobj_base)

add_executable(test-map-load load.c)
target_link_libraries(test-map-load PRIVATE netobj::netobj Threads::Threads)

foreach(name command copies faults members store)
    netobj_python_test(service-${name} ${name} PATH ${PROJECT_SOURCE_DIR}/tests/command)
endforeach()

# CTest starts the costliest tests first, and knows no costs before its first run.
set_tests_properties(service-faults service-members PROPERTIES COST 50)
