add_executable(graph-shard shard.c)
netobj_generate(TARGET graph-shard IDL graph.idl)
target_link_libraries(graph-shard PRIVATE netobj::netobj)
