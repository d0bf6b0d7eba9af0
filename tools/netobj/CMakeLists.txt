netobj_layer(netobj_command arguments.c call.c collect.c dot.c from_json.c graph.c http.c json_text.c main.c names.c
             output.c prometheus.c roots.c service.c session.c stats.c to_json.c values.c why.c why_report.c
             world.c)
target_compile_definitions(netobj_command PRIVATE NETOBJ_VERSION="${PROJECT_VERSION}")
target_link_libraries(netobj_command PUBLIC netobj::netobj netobj_protocols PkgConfig::JSON)

# The library's target has the name already.
add_executable(netobj-command)
target_link_libraries(netobj-command PRIVATE netobj_command netobj_protocols netobj_idl netobj_base m Threads::Threads)
cmake_path(RELATIVE_PATH CMAKE_INSTALL_FULL_LIBDIR BASE_DIRECTORY ${CMAKE_INSTALL_FULL_BINDIR} OUTPUT_VARIABLE to_libraries)
set_target_properties(netobj-command PROPERTIES OUTPUT_NAME netobj INSTALL_RPATH "$ORIGIN/${to_libraries}")

if(NETOBJ_INSTALL)
    install(TARGETS netobj-command)
    install(FILES netobj.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
    install(FILES netobj.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME netobj)
endif()
