add_library(pool_stubs STATIC)
netobj_generate(TARGET pool_stubs IDL pool.idl)
target_link_libraries(pool_stubs PUBLIC netobj::netobj)

add_executable(pool-boss boss.c)
target_link_libraries(pool-boss PRIVATE pool_stubs Threads::Threads)

add_executable(pool-worker worker.c)
target_link_libraries(pool-worker PRIVATE pool_stubs)
