# A replica of the service. It is no part of the library.
netobj_layer(netobj_service copies.c gossip.c map.c marking.c members.c names.c records.c references.c replica.c
             retirement.c rollback.c)
target_link_libraries(netobj_service PUBLIC netobj_gc)
