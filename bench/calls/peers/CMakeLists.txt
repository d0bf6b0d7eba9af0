enable_language(CXX)
set(CMAKE_CXX_STANDARD 17)

pkg_check_modules(CAPNP REQUIRED IMPORTED_TARGET capnp-rpc kj-tls)
pkg_check_modules(GRPCXX REQUIRED IMPORTED_TARGET grpc++)
pkg_check_modules(OMNIORB REQUIRED IMPORTED_TARGET omniORB4)
pkg_check_modules(PROTOBUF REQUIRED IMPORTED_TARGET protobuf)
pkg_check_modules(OPENSSL REQUIRED IMPORTED_TARGET openssl)
pkg_check_modules(ZEROMQ REQUIRED IMPORTED_TARGET libzmq)
find_library(ICE_LIBRARY Ice++11 REQUIRED)
find_library(ICE_SSL_LIBRARY IceSSL++11 REQUIRED)
find_library(ICEORYX_LIBRARY iceoryx_binding_c REQUIRED)
file(GLOB iceoryx_folders /usr/include/iceoryx/v*)
find_path(ICEORYX_INCLUDE_DIR iceoryx_binding_c/api.h HINTS ${iceoryx_folders} REQUIRED)
find_library(OMNIORB_SSL_LIBRARY omnisslTP4 REQUIRED)
find_program(CAPNP_COMPILER capnp REQUIRED)
find_program(GRPC_CPP_PLUGIN grpc_cpp_plugin REQUIRED)
find_program(OMNIIDL omniidl REQUIRED)
find_program(PROTOC protoc REQUIRED)
find_program(SLICE2CPP slice2cpp REQUIRED)

set(here ${CMAKE_CURRENT_SOURCE_DIR})

# Runs a peer's generator on `schema`, and compiles what it writes into `program`.
function(peer_generate program schema)
    cmake_parse_arguments(PARSE_ARGV 2 arg "" "" "OUTPUT;COMMAND")
    add_custom_command(OUTPUT ${arg_OUTPUT} COMMAND ${arg_COMMAND} ${here}/${schema} DEPENDS ${schema} VERBATIM)
    set_source_files_properties(${arg_OUTPUT} PROPERTIES COMPILE_OPTIONS -w)
    target_sources(${program} PRIVATE ${arg_OUTPUT})
    target_include_directories(${program} SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
endfunction()

bench_program(capnp.cc PkgConfig::CAPNP PkgConfig::OPENSSL)
peer_generate(bench-capnp service.capnp OUTPUT service.capnp.h service.capnp.c++
              COMMAND ${CAPNP_COMPILER} compile -oc++ --src-prefix=${here})

bench_program(grpc.cc PkgConfig::GRPCXX PkgConfig::PROTOBUF)
peer_generate(bench-grpc service.proto OUTPUT service.pb.h service.pb.cc service.grpc.pb.h service.grpc.pb.cc
              COMMAND ${PROTOC} -I${here} --cpp_out=. --grpc_out=. --plugin=protoc-gen-grpc=${GRPC_CPP_PLUGIN})

bench_program(ice.cc ${ICE_SSL_LIBRARY} ${ICE_LIBRARY})
target_compile_definitions(bench-ice PRIVATE ICE_CPP11_MAPPING)
peer_generate(bench-ice timed.ice OUTPUT timed.h timed.cpp COMMAND ${SLICE2CPP})

bench_program(iceoryx.c ${ICEORYX_LIBRARY})
target_include_directories(bench-iceoryx SYSTEM PRIVATE ${ICEORYX_INCLUDE_DIR})

bench_program(omniorb.cc ${OMNIORB_SSL_LIBRARY} PkgConfig::OMNIORB PkgConfig::OPENSSL)
peer_generate(bench-omniorb corba.idl OUTPUT corba.hh corbaSK.cc COMMAND ${OMNIIDL} -bcxx)

bench_program(protobuf.cc PkgConfig::PROTOBUF)
peer_generate(bench-protobuf records.proto OUTPUT records.pb.h records.pb.cc
              COMMAND ${PROTOC} -I${here} --cpp_out=.)

bench_program(zeromq.c PkgConfig::ZEROMQ)
