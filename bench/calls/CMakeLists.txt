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
bench_program(memory.c)
bench_program(sockets.c)
bench_program(encoding.c netobj_values netobj_base Threads::Threads)
netobj_generate(TARGET bench-encoding IDL records.idl PLAIN)

if(NETOBJ_BENCH_PEERS)
    add_subdirectory(peers EXCLUDE_FROM_ALL)
endif()
