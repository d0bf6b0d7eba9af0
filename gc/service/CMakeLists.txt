# A replica of the service. It is no part of the library.
netobj_layer(netobj_service gossip.c map.c marking.c members.c names.c records.c references.c replica.c)
target_link_libraries(netobj_service PUBLIC netobj_gc)
