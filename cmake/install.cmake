# What `cmake --install` lays down. The installed tree names no prefix, so it can be moved.

include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/netobj)
set(staging_dir ${PROJECT_BINARY_DIR}/package)

install(TARGETS netobj netobj_static EXPORT netobj-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS netobj-stubgen EXPORT netobj-targets)
install(FILES stubgen/netobj-stubgen.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(DIRECTORY base/include/ runtime/include/ TYPE INCLUDE FILES_MATCHING PATTERN "*.h")
install(DIRECTORY idl/standard/ ${standard_include_dir}/ TYPE INCLUDE FILES_MATCHING PATTERN "*.idl" PATTERN "*.h")

install(EXPORT netobj-targets NAMESPACE netobj:: DESTINATION ${package_dir})
# A program that was written for one release works with every later one.
write_basic_package_version_file(${staging_dir}/netobj-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/netobj-config.cmake cmake/netobj-generate.cmake ${staging_dir}/netobj-config-version.cmake
        DESTINATION ${package_dir})

# netobj.pc finds everything from its own directory.
cmake_path(RELATIVE_PATH CMAKE_INSTALL_PREFIX BASE_DIRECTORY ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
           OUTPUT_VARIABLE pc_prefix)
foreach(dir BINDIR INCLUDEDIR LIBDIR)
    cmake_path(RELATIVE_PATH CMAKE_INSTALL_FULL_${dir} BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX}
               OUTPUT_VARIABLE pc_${dir})
endforeach()
set(pc_private_libs "-lsodium -lssl -lcrypto -pthread")
if(NETOBJ_GRPC)
    string(PREPEND pc_private_libs "-lgrpc -lgpr ")
endif()
configure_file(cmake/netobj.pc.in ${staging_dir}/netobj.pc @ONLY)
install(FILES ${staging_dir}/netobj.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
