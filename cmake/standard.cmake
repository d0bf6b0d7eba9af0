# The stubs of the standard IDL files, which are part of the library. Every public header may need their headers.

netobj_layer(netobj_standard)
list(TRANSFORM standard_idl PREPEND ${PROJECT_SOURCE_DIR}/idl/standard/ OUTPUT_VARIABLE standard_paths)
netobj_generate(TARGET netobj_standard ROOT idl/standard IDL ${standard_paths})
set(standard_include_dir ${PROJECT_BINARY_DIR}/netobj_standard.netobj)
target_include_directories(netobj_standard PUBLIC runtime/include)
target_link_libraries(netobj_runtime PUBLIC netobj_standard)

# Generated code has no NETOBJ_API, and whatever it does not make static is public.
set_target_properties(netobj_standard PROPERTIES C_VISIBILITY_PRESET default)
