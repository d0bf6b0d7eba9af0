# The library's man pages, which api-reference.cmake writes from the public headers.

set(man3_dir ${PROJECT_BINARY_DIR}/man3)
file(GLOB public_headers CONFIGURE_DEPENDS base/include/netobj/*.h runtime/include/netobj/*.h)
add_custom_command(OUTPUT ${man3_dir}/netobj.3
                   COMMAND ${CMAKE_COMMAND} -DMAN_DIR=${man3_dir} -DVERSION=${PROJECT_VERSION}
                           -P ${CMAKE_CURRENT_LIST_DIR}/api-reference.cmake
                   DEPENDS ${public_headers} ${CMAKE_CURRENT_LIST_DIR}/api-reference.cmake
                   VERBATIM)
add_custom_target(netobj_man_pages ALL DEPENDS ${man3_dir}/netobj.3)
install(DIRECTORY ${man3_dir} DESTINATION ${CMAKE_INSTALL_MANDIR})
