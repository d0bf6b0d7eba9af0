# The stubs of the files in idl/standard.

function(standard_stubs layer)
    netobj_layer(${layer})
    list(TRANSFORM ARGN PREPEND ${PROJECT_SOURCE_DIR}/idl/standard/)
    netobj_generate(TARGET ${layer} ROOT idl/standard IDL ${ARGN})
    target_include_directories(${layer} PUBLIC runtime/include)
    target_link_libraries(netobj_runtime PUBLIC ${layer})
endfunction()

# These never change, and the library exports them: generated code has no NETOBJ_API, and whatever it does not make
# static is public. Every public header may need their headers.
standard_stubs(netobj_standard_stubs ${standard_idl})
set_target_properties(netobj_standard_stubs PROPERTIES C_VISIBILITY_PRESET default)
set(standard_include_dir ${PROJECT_BINARY_DIR}/netobj_standard_stubs.netobj)

# These may grow, so the library hides its stubs, and a program that speaks them has its own.
standard_stubs(netobj_protocols netobj/description.idl netobj/inspector.idl netobj/replication.idl netobj/service.idl
               netobj/stream.idl)
target_link_libraries(netobj_protocols PUBLIC netobj_standard_stubs)
