# With NETOBJ_FUZZ these are fuzzers. Without it they only replay their seeds and what is in found/.

add_library(fuzz_support OBJECT fuzz.c)
target_compile_definitions(fuzz_support PUBLIC SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(fuzz_support PUBLIC netobj_base netobj_values)

add_library(fuzz_replay OBJECT replay.c)
add_library(fuzz_mutator OBJECT mutator.c)
add_library(fuzz_offline OBJECT offline.c fibers.c)
add_library(fuzz_round_trip OBJECT round_trip.c)
add_library(fuzz_stage OBJECT stage.c)
add_library(fuzz_testing OBJECT)
netobj_generate(TARGET fuzz_testing IDL ../support/testing.idl depot.idl)
target_link_libraries(fuzz_replay PRIVATE netobj_base)
target_link_libraries(fuzz_mutator PRIVATE netobj_base)
target_link_libraries(fuzz_offline PRIVATE netobj_runtime)
target_link_libraries(fuzz_round_trip PRIVATE netobj_base)
target_link_libraries(fuzz_stage PRIVATE fuzz_testing netobj_runtime)
target_link_libraries(fuzz_testing PRIVATE netobj_runtime)

# The paths through this code tell nothing about an input, and each one that is counted costs time.
if(NETOBJ_FUZZ)
    foreach(helper fuzz_mutator fuzz_offline fuzz_stage)
        target_compile_options(${helper} PRIVATE -fno-sanitize-coverage=inline-8bit-counters,pc-table)
    endforeach()
endif()

# The program fuzz-NAME, and a test of that many runs. MESSAGES: its inputs are for mutator.c. The linker
# replaces the functions after WRAP.
function(netobj_fuzz name runs)
    cmake_parse_arguments(PARSE_ARGV 2 fuzz MESSAGES "" "LINK;WRAP")
    add_executable(fuzz-${name} ${name}.c)
    target_link_libraries(fuzz-${name} PRIVATE fuzz_support netobj_base netobj_values ${fuzz_LINK})
    list(TRANSFORM fuzz_WRAP PREPEND LINKER:--wrap=)
    target_link_options(fuzz-${name} PRIVATE ${fuzz_WRAP})
    if(NOT NETOBJ_FUZZ)
        target_link_libraries(fuzz-${name} PRIVATE fuzz_replay)
    else()
        target_link_options(fuzz-${name} PRIVATE -fsanitize=fuzzer)
        if(fuzz_MESSAGES)
            target_link_libraries(fuzz-${name} PRIVATE fuzz_mutator)
        endif()
    endif()
    add_test(NAME fuzz-${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run.sh $<TARGET_FILE:fuzz-${name}> ${name}
                                       -seed=1 -runs=${runs} -reload=0)
    set_tests_properties(fuzz-${name} PROPERTIES TIMEOUT 600)
endfunction()

set(library netobj_idl netobj_gc netobj_rpc netobj_runtime netobj_standard_stubs netobj_protocols ${NETOBJ_DEPENDENCIES})
set(offline fuzz_offline ${library} WRAP socket_transport_start grpc_transport_start socket connect getaddrinfo
            secure_getenv usable_cores identity_create identity_of_key identity_tag identity_random identity_digest identity_sign
            identity_verify thread_start thread_begin pthread_join pthread_detach monotonic_ns monotonic_ms sleep_us
            futex_wait_until futex_wake descriptor_wait_until eventfd_write)

netobj_fuzz(idl 4000 LINK netobj_idl WRAP fopen stat)
target_sources(fuzz-idl PRIVATE "$<FILTER:$<TARGET_OBJECTS:netobj_stubgen>,EXCLUDE,/main\\.c\\.o$>")

netobj_fuzz(values 20000 MESSAGES LINK fuzz_round_trip fuzz_testing ${library})
target_sources(fuzz-values PRIVATE ../grpc/sample.c)
netobj_generate(TARGET fuzz-values IDL ../grpc/kinds.idl ../stubgen/extended.idl ../units/sample.idl)

netobj_fuzz(bindings 2000 LINK fuzz_round_trip ${library})
netobj_fuzz(frames 1000 MESSAGES LINK fuzz_stage fuzz_testing ${offline})
target_sources(fuzz-frames PRIVATE frames_seeds.c)
netobj_fuzz(gateway 1000 MESSAGES LINK fuzz_stage fuzz_testing ${offline} plain_call_answer plain_call_fail
            plain_call_update plain_call_read plain_call_send)
netobj_fuzz(chunks 1000 MESSAGES LINK netobj_rpc ${NETOBJ_DEPENDENCIES})
netobj_fuzz(tls 200 MESSAGES LINK netobj_rpc ${NETOBJ_DEPENDENCIES})
netobj_fuzz(http 5000 LINK netobj_idl PkgConfig::JSON)
target_include_directories(fuzz-http PRIVATE $<TARGET_PROPERTY:netobj_command,INCLUDE_DIRECTORIES>)
add_dependencies(fuzz-http netobj_protocols netobj_standard_stubs)
netobj_fuzz(handshake 10000 LINK netobj_rpc ${NETOBJ_DEPENDENCIES} WRAP identity_random)
target_include_directories(fuzz-handshake SYSTEM PRIVATE ${SODIUM_INCLUDE_DIRS})
netobj_fuzz(collector 5000 MESSAGES LINK netobj_gc)
target_sources(fuzz-collector PRIVATE ${PROJECT_SOURCE_DIR}/bench/host.c)
netobj_fuzz(addresses 5000 LINK ${offline})
netobj_fuzz(options 20000 LINK ${library} WRAP secure_getenv getpwnam_r)
