add_library(test_schedules OBJECT faults.c moving_roots.c revivals.c revocation.c stage.c weak.c)
target_link_libraries(test_schedules PUBLIC test_main netobj_sim)

add_executable(test-sim-schedules)
target_link_libraries(test-sim-schedules PRIVATE test_schedules netobj_sim)
add_test(NAME sim-schedules COMMAND test-sim-schedules)

set(last_seed 30000)
if(NETOBJ_SANITIZE)
    set(last_seed 7000)
endif()
add_test(NAME sim-seeds COMMAND netobj-sim --seeds 5001..${last_seed})
add_test(NAME sim-seeds_with_cycles_off COMMAND netobj-sim --seeds 1..2000 --cycles off)
add_test(NAME sim-seeds_with_weak_only COMMAND netobj-sim --seeds 1..2000 --weak-only)
add_test(NAME sim-command COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/command.sh $<TARGET_FILE:netobj-sim>)

# A sanitizer would stop some mutants before the oracle does.
if(NOT NETOBJ_SANITIZE)
    include(mutate.cmake)
    include(mutants.cmake)
endif()
