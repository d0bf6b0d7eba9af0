netobj_layer(netobj_base array.c buffer.c clock.c cores.c dict.c fault.c layout.c lock.c map.c pool.c
             priority_queue.c schema.c set.c
             stack.c standard_schemas.c thread.c timers.c utf8.c wakeup.c wire.c)
