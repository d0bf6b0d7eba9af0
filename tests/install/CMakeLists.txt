# A user's plain build can't link a library that was built with sanitizers.
if(NETOBJ_SANITIZE)
    return()
endif()

foreach(claim libraries_export_only_netobj_symbols
              quick_start_runs_as_written_and_sees_only_c_headers
              quick_start_links_statically_with_pkg_config
              standard_idl_needs_no_options_and_its_stubs_are_in_both_libraries
              command_runs_from_the_prefix_and_has_its_manual_and_completion
              protocols_are_generated_from_the_installed_idl_beside_either_library
              examples_configure_by_themselves_and_one_builds
              cmake_package_builds_shared_and_static_without_cxx)
    add_test(NAME install-${claim}
             COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/install.sh ${claim} ${PROJECT_BINARY_DIR} ${CMAKE_INSTALL_LIBDIR})
    # Every `cmake --install` writes the build directory's manifest.
    set_tests_properties(install-${claim} PROPERTIES TIMEOUT 300 RESOURCE_LOCK install_manifest)
endforeach()

add_test(NAME install-a_build_without_grpc_runs_the_quick_start_and_refuses_grpc
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/without-grpc.sh ${CMAKE_CURRENT_BINARY_DIR}/without-grpc
                 -G ${CMAKE_GENERATOR} -DCMAKE_C_COMPILER=${CMAKE_C_COMPILER} -DNETOBJ_WERROR=${NETOBJ_WERROR})
set_tests_properties(install-a_build_without_grpc_runs_the_quick_start_and_refuses_grpc PROPERTIES TIMEOUT 600 COST 30)
