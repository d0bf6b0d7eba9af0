find_file(NETOBJ_COSNAMING_IDL CosNaming.idl PATHS /usr/share /usr/local/share PATH_SUFFIXES idl/omniORB/COS
          DOC "The OMG naming service's IDL")
if(NOT NETOBJ_COSNAMING_IDL)
    message(STATUS "Skipping examples/naming: it needs CosNaming.idl, from Debian's package omniorb-idl")
    return()
endif()

add_library(naming_stubs STATIC)
netobj_generate(TARGET naming_stubs IDL ${NETOBJ_COSNAMING_IDL})
target_link_libraries(naming_stubs PUBLIC netobj::netobj)

add_executable(naming-server server.c context.c iterator.c)
target_link_libraries(naming-server PRIVATE naming_stubs Threads::Threads)

add_executable(naming-client client.c)
target_link_libraries(naming-client PRIVATE naming_stubs)
