# The programs that driver/ runs. The target bench-calls builds them all.
option(NETOBJ_BENCH_PEERS "Let the target bench-calls build the contestants on other libraries" OFF)

add_library(bench_contestant STATIC contestant.c measure.c turn.c)
target_include_directories(bench_contestant PUBLIC .)
target_link_libraries(bench_contestant PUBLIC Threads::Threads)

add_library(bench_service STATIC service.c)
netobj_generate(TARGET bench_service IDL service.idl)
target_link_libraries(bench_service PUBLIC bench_contestant netobj::netobj Threads::Threads)

add_custom_target(bench-calls)

function(bench_program source)
    cmake_path(GET source STEM name)
    add_executable(bench-${name} ${source})
    target_link_libraries(bench-${name} PRIVATE bench_contestant ${ARGN})
    add_dependencies(bench-calls bench-${name})
endfunction()

bench_program(netobj.c bench_service)
bench_program(holders.c bench_service)
bench_program(overtaking.c bench_service)
bench_program(newcomers.c bench_service)
bench_program(sleepers.c bench_service)
bench_program(heap_share.c netobj::static Threads::Threads)
netobj_generate(TARGET bench-heap_share IDL service.idl)
target_sources(bench-heap_share PRIVATE service.c)
target_include_directories(bench-heap_share PRIVATE $<TARGET_PROPERTY:netobj_runtime,INCLUDE_DIRECTORIES>)
target_link_options(bench-heap_share PRIVATE
                    LINKER:--wrap=pthread_mutex_lock,--wrap=pthread_mutex_trylock,--wrap=pthread_mutex_unlock)
bench_program(streams.c bench_service)
netobj_generate(TARGET bench-streams IDL streams.idl)
bench_program(memory.c)
bench_program(sockets.c)
bench_program(cipher.c ${TLS_LINK_LIBRARIES})
target_include_directories(bench-cipher SYSTEM PRIVATE ${TLS_INCLUDE_DIRS})
bench_program(encoding.c netobj_values netobj_base Threads::Threads)
netobj_generate(TARGET bench-encoding IDL records.idl PLAIN)

if(NETOBJ_BENCH_PEERS)
    add_subdirectory(peers EXCLUDE_FROM_ALL)
endif()
