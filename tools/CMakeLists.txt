# The collector is linked last, as an archive, so that a test can put a file of its own ahead of it.
add_library(netobj_gc_archive STATIC $<TARGET_OBJECTS:netobj_gc> $<TARGET_OBJECTS:netobj_service>
                                     $<TARGET_OBJECTS:netobj_base>)

netobj_layer(netobj_sim sim/copies.c sim/couriers.c sim/daemons.c sim/describe.c sim/network.c sim/oracle.c
             sim/program.c sim/spaces.c sim/trees.c sim/users.c sim/verdict.c sim/workload.c sim/world.c)
target_link_libraries(netobj_sim PUBLIC netobj_gc netobj_gc_archive)
target_link_options(netobj_sim INTERFACE LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc)

netobj_layer(netobj_sim_main sim/main.c)
target_link_libraries(netobj_sim_main PUBLIC netobj_gc)

add_executable(netobj-sim)
target_link_libraries(netobj-sim PRIVATE netobj_sim_main netobj_sim)
