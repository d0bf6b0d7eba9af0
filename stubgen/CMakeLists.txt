netobj_layer(netobj_stubgen arguments.c comment.c compat.c container_names.c containers.c defaults.c
             file_names.c file_table.c futures.c generate.c includes.c interfaces.c literals.c main.c names.c
             output.c proto_text.c reserved.c scope.c spelling.c streams.c tables.c types.c
             writer.c python/annotations.c python/names.c python/pyi.c)
target_compile_definitions(netobj_stubgen PRIVATE NETOBJ_VERSION="${PROJECT_VERSION}")

add_executable(netobj-stubgen)
target_link_libraries(netobj-stubgen PRIVATE netobj_stubgen netobj_idl netobj_base)
set_target_properties(netobj-stubgen PROPERTIES EXPORT_NAME stubgen)
add_executable(netobj::stubgen ALIAS netobj-stubgen)
