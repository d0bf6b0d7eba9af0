netobj_layer(netobj_sim copies.c daemons.c describe.c disks.c enclosures.c network.c oracle.c program.c
             revivals.c service_clients.c sessions.c shapes.c spaces.c trees.c users.c verdict.c workload.c world.c)
target_link_libraries(netobj_sim PUBLIC netobj_gc netobj_gc_archive)
target_link_options(netobj_sim INTERFACE LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc)

netobj_layer(netobj_sim_main main.c)
target_link_libraries(netobj_sim_main PUBLIC netobj_gc)

add_executable(netobj-sim)
target_link_libraries(netobj-sim PRIVATE netobj_sim_main netobj_sim)
