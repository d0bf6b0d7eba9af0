netobj_layer(netobj_base array.c buffer.c dict.c fault.c map.c set.c thread.c)
