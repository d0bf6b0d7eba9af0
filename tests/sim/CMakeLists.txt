add_library(test_schedules OBJECT doubts.c enclosures.c faults.c moving_roots.c probes.c replicas.c revivals.c revocation.c
                                  service.c sessions.c stage.c tiers.c trees.c weak.c young.c)
target_link_libraries(test_schedules PUBLIC test_main netobj_sim)

add_executable(test-sim-schedules)
target_link_libraries(test-sim-schedules PRIVATE test_schedules netobj_sim)
foreach(cycles trace probe service)
    add_test(NAME sim-schedules_with_${cycles} COMMAND test-sim-schedules)
    set_tests_properties(sim-schedules_with_${cycles} PROPERTIES ENVIRONMENT NETOBJ_CYCLES=${cycles})
endforeach()

# `./dev soak` runs many more seeds.
set(last_seed 2500)
if(NETOBJ_SANITIZE)
    set(last_seed 400)
endif()
math(EXPR last_default_seed "5000 + 2 * ${last_seed}")
add_test(NAME sim-seeds COMMAND netobj-sim --seeds 5001..${last_default_seed})
foreach(refs indirect mixed)
    add_test(NAME sim-seeds_with_${refs}_refs COMMAND netobj-sim --seeds 1..${last_seed} --refs ${refs})
endforeach()
foreach(refs listing indirect)
    foreach(cycles probe service)
        add_test(NAME sim-seeds_with_${cycles}_and_${refs}_refs
                 COMMAND netobj-sim --seeds 1..${last_seed} --refs ${refs} --cycles ${cycles})
    endforeach()
endforeach()
add_test(NAME sim-seeds_with_mixed_cycles COMMAND netobj-sim --seeds 1..${last_seed} --refs mixed --cycles mixed)
add_test(NAME sim-seeds_with_cycles_off COMMAND netobj-sim --seeds 1..${last_seed} --cycles off)
add_test(NAME sim-seeds_with_weak_only COMMAND netobj-sim --seeds 1..${last_seed} --weak-only)
foreach(cycles trace probe service)
    add_test(NAME sim-seeds_with_${cycles}_and_enclosures COMMAND netobj-sim --seeds 1..400 --cycles ${cycles} --enclosures)
    add_test(NAME sim-seeds_with_${cycles}_and_revivals
             COMMAND netobj-sim --seeds 1..300 --refs mixed --cycles ${cycles} --revivals)
endforeach()

# A sanitizer would stop some mutants before the oracle does, and the command's test needs many seeds.
if(NOT NETOBJ_SANITIZE)
    add_test(NAME sim-command COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/command.sh $<TARGET_FILE:netobj-sim>)
    include(mutate.cmake)
    include(mutants.cmake)
endif()
