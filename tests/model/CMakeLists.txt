# Small searches of the Promela model; `./dev soak model` runs larger ones. They use none of the project's C.
if(NETOBJ_SANITIZE)
    return()
endif()

set(search ${CMAKE_CURRENT_SOURCE_DIR}/search ${CMAKE_CURRENT_BINARY_DIR})
add_test(NAME sim-model-builds COMMAND ${search} --build)
set_tests_properties(sim-model-builds PROPERTIES FIXTURES_SETUP verifier)

function(add_search name)
    add_test(NAME sim-model-${name} COMMAND ${search} ${ARGN})
    set_tests_properties(sim-model-${name} PROPERTIES FIXTURES_REQUIRED verifier)
endfunction()

# The search with these settings has to end with no error.
macro(model_holds name)
    set(settings ${ARGN})
    list(TRANSFORM settings PREPEND -D)
    add_search(${name} ${settings})
endmacro()

# Without each of these rules, the search of the last model_holds has to find this error.
function(model_fails error)
    foreach(rule ${ARGN})
        string(TOLOWER ${rule} name)
        set(switches -DWITHOUT=${rule})
        if(error MATCHES "_object_")
            list(APPEND switches -DHEALS=0) # or it might first find garbage that remains
        endif()
        add_search(fails_without_${name} --expect ${error} ${settings} ${switches})
    endforeach()
endfunction()

model_holds(transfers TRANSFERS=2 FAULTS=1)
model_fails(live_object_is_freed PINS OWN_CALLS_ONLY RENEWAL STALE_CLIENTS STALE_PINS)
model_fails(dead_object_is_revived EPOCH_FENCE)

model_holds(restarts TRANSFERS=2 FAULTS=2 FAULT_KINDS=NEW_EPOCH)
model_holds(restarts_in_a_trace LINKS=PAIR TRACES=1 IMPORTS=1 FAULTS=2 FAULT_KINDS=NEW_EPOCH)

model_holds(imports IMPORTS=2 FAULTS=1)
model_fails(dead_object_is_revived ORDERED_CALLS QUOTED_NUMBERS)
model_fails(garbage_remains CLEAN_AFTER_GIVING_UP)

model_holds(ring LINKS=RING TRACES=1 IMPORTS=1 FAULTS=1)
model_fails(live_object_is_freed QUIET_WAVE ABANDONING ROUNDS)
model_fails(dead_object_is_revived DIRTY_BARRIER DIRTY_WAITS CALL_WAITS SURROGATE_WAITS RENEWAL_WAITS DOUBT MEMBER_WAITS
            UNLISTING)

model_holds(moving_roots LINKS=RING "ROOTS=ROOT(0,A)|ROOT(2,B)" TRACES=1 TRANSFERS=1 EDITS=1)
model_fails(live_object_is_freed ROOT_BARRIER)

model_holds(two_imports LINKS=RING TRACES=1 IMPORTS=2 "IMPORTABLE=ROOT(0,B)" FAULTS=1 FAULT_KINDS=NEW_EPOCH)
model_fails(live_object_is_told_gone DOUBT_WAITS)
model_fails(dead_object_is_revived COUNTING_ONCE)

model_holds(lost_contact LINKS=TRIANGLE TRACES=1 IMPORTS=1 "IMPORTABLE=ROOT(0,A)" FAULTS=1 FAULT_KINDS=NEW_EPOCH)
model_fails(work_remains LOST_TO_CONTACTS)

model_holds(triangle LINKS=TRIANGLE TRACES=1 IMPORTS=1)
model_fails(live_object_is_freed EARLY_SCAN)

model_holds(finalizers LINKS=RING TRACES=1 FINALIZERS=1 FAULTS=1)
model_fails(dead_object_is_revived HELD_MARKS)

model_holds(unlisted_surrogate LINKS=RING "UNLISTED=ROOT(1,C)" TRACES=1 IMPORTS=1 "IMPORTABLE=ROOT(0,A)" FAULTS=1)
model_fails(live_object_is_freed UNLISTED_STAYS_GREEN)
model_fails(garbage_remains CONFIRMATION)

model_holds(tail LINKS=TAIL TRACES=1 FAULTS=1)
model_fails("acceptance cycle" SKIPPING_OWNERS)

model_holds(doubters_in_a_cycle LINKS=CHAIN TRACES=1 FAULTS=1)
model_holds(two_traces LINKS=RING "ROOTS=ROOT(0,A)|ROOT(1,B)" TRACES=2 FAULTS=1 FAULT_KINDS=CRASH)
