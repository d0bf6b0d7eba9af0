netobj_layer(netobj_runtime any.c arguments.c attributes.c call.c client.c close.c collector.c delivery.c errors.c
             lanes.c method.c names.c objects.c open.c options.c parcel.c peers.c roots.c routes.c serve.c server.c
             stub.c text.c values.c workers.c
             gateway/catalogue.c gateway/gateway.c gateway/leases.c gateway/operations.c gateway/reflection.c)
netobj_generate(TARGET netobj_runtime IDL calls.idl INCLUDE_DIRS ${PROJECT_SOURCE_DIR}/gc PLAIN)
target_include_directories(netobj_runtime PUBLIC include)
target_link_libraries(netobj_runtime PUBLIC netobj_gc netobj_rpc)
