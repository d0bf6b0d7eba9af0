# The value encoder builds without gRPC.
netobj_layer(netobj_values attachments.c blocks.c decode.c encode.c maps.c records.c segments.c types.c value.c)

netobj_layer(netobj_rpc address.c base64.c mux.c dial_rules.c frame.c framer.c handshake.c hosts.c identity.c
             inherited.c interfaces.c memfd.c outbox.c pace.c receiver.c same_user.c sender.c spin.c
             security/certificates.c security/keys.c security/openssl.c security/revocations.c
             security/security.c security/tls.c security/verify.c
             sockets/descriptors.c sockets/paths.c sockets/rings.c sockets/streams.c sockets/tcp.c
             sockets/transport.c sockets/unix.c)
netobj_generate(TARGET netobj_rpc IDL handshake.idl PLAIN)
target_include_directories(netobj_rpc SYSTEM PRIVATE ${SODIUM_INCLUDE_DIRS} ${TLS_INCLUDE_DIRS})

if(NETOBJ_GRPC)
    target_sources(netobj_rpc PRIVATE grpc/credentials.c grpc/dialling.c grpc/listening.c grpc/ports.c grpc/settings.c
                                      grpc/streams.c grpc/transport.c grpc/plain_calls.c grpc/watchdog.c
                                      grpc/acceptor.c grpc/endings.c grpc/keepalives.c grpc/wear.c)
    target_include_directories(netobj_rpc SYSTEM PRIVATE ${GRPC_INCLUDE_DIRS})

    # Newer gRPC has replaced the functions that give a channel its keys.
    include(CheckLibraryExists)
    check_library_exists(${NETOBJ_GRPC_LIBRARY} grpc_tls_certificate_provider_in_memory_create ""
                         NETOBJ_GRPC_HAS_IN_MEMORY_PROVIDER)
    if(NETOBJ_GRPC_HAS_IN_MEMORY_PROVIDER)
        set_source_files_properties(grpc/credentials.c PROPERTIES COMPILE_DEFINITIONS HAS_IN_MEMORY_PROVIDER)
    endif()
else()
    target_sources(netobj_rpc PRIVATE grpc/absent.c)
endif()
