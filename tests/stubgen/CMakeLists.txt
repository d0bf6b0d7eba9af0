find_package(PkgConfig REQUIRED)
pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

function(stubgen_test name)
    add_executable(stubgen_${name} ${name}.c)
    target_link_libraries(stubgen_${name} PRIVATE PkgConfig::CMOCKA ${ARGN})
    add_test(NAME stubgen_${name} COMMAND stubgen_${name})
    set_tests_properties(stubgen_${name} PROPERTIES TIMEOUT 600)
endfunction()

# These run the command, and then the compilers on what it wrote.
add_library(stubgen_workspace STATIC workspace.c)
target_link_libraries(stubgen_workspace PUBLIC netobj_base PkgConfig::CMOCKA)
target_compile_definitions(stubgen_workspace PRIVATE STUBGEN="$<TARGET_FILE:netobj-stubgen>"
                                                     SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                                                     STANDARD_INCLUDE_DIR="${standard_include_dir}")
add_dependencies(stubgen_workspace netobj-stubgen netobj_standard_stubs)
foreach(name command corba diagnostics dialects encodings errors futures includes macros output projects rules
             standard streams)
    stubgen_test(${name} stubgen_workspace)
endforeach()

# This one runs generated code, with stand-ins for the library's functions.
stubgen_test(mapping)
target_include_directories(stubgen_mapping PRIVATE $<TARGET_PROPERTY:netobj,INTERFACE_INCLUDE_DIRECTORIES>)
add_dependencies(stubgen_mapping netobj_standard_stubs)
netobj_generate(TARGET stubgen_mapping IDL language.idl clashes.idl)

# This one has the real library. The files in ros/ only have to build and link.
stubgen_test(extended netobj::netobj)
netobj_generate(TARGET stubgen_extended IDL extended.idl)
netobj_generate(TARGET stubgen_extended ROOT ros
                IDL ros/maps/msg/Pose.idl ros/maps/msg/Speed.idl ros/robots/msg/Pose.idl)

# This one sends values to another process. The tests of the command and of plain gRPC clients use its server too.
add_library(stubgen_idioms STATIC)
netobj_generate(TARGET stubgen_idioms IDL idioms.idl)
target_link_libraries(stubgen_idioms PUBLIC netobj::netobj)
add_executable(test-idioms-server idioms_server.c)
target_link_libraries(test-idioms-server PRIVATE stubgen_idioms)
netobj_test(idioms stubgen_idioms test_main demo_child Threads::Threads ON_EACH_TRANSPORT)
target_compile_definitions(test-stubgen-idioms PRIVATE SERVER_PROGRAM="$<TARGET_FILE:test-idioms-server>")
add_dependencies(test-stubgen-idioms test-idioms-server)
