netobj_layer(netobj_daemon arguments.c committer.c gossipers.c main.c map_methods.c mark.c methods.c store.c)
target_compile_definitions(netobj_daemon PRIVATE NETOBJ_VERSION="${PROJECT_VERSION}")
target_link_libraries(netobj_daemon PUBLIC netobj::netobj netobj_protocols netobj_service PkgConfig::SQLITE)

add_executable(netobjd)
target_link_libraries(netobjd PRIVATE netobj_daemon netobj_protocols netobj_service netobj_gc netobj_base Threads::Threads)
cmake_path(RELATIVE_PATH CMAKE_INSTALL_FULL_LIBDIR BASE_DIRECTORY ${CMAKE_INSTALL_FULL_BINDIR} OUTPUT_VARIABLE to_libraries)
set_target_properties(netobjd PROPERTIES INSTALL_RPATH "$ORIGIN/${to_libraries}")

if(NETOBJ_INSTALL)
    install(TARGETS netobjd)
    install(FILES netobjd.8 DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)

    # The unit's default address must be one that this build can listen on.
    file(READ netobjd.service unit)
    if(NOT NETOBJ_GRPC)
        string(REPLACE grpc:// tcp:// unit "${unit}")
    endif()
    file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/netobjd.service "${unit}")
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS netobjd.service)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/netobjd.service DESTINATION lib/systemd/system)
endif()
