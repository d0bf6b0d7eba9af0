add_library(demo_child STATIC child.c)
target_include_directories(demo_child PUBLIC .)

add_library(demo_stubs STATIC)
netobj_generate(TARGET demo_stubs IDL demo.idl)
target_link_libraries(demo_stubs PUBLIC netobj::netobj)

add_executable(demo-peer peer.c)
target_link_libraries(demo-peer PRIVATE demo_stubs)

add_executable(demo demo.c)
target_link_libraries(demo PRIVATE demo_stubs demo_child)
target_compile_definitions(demo PRIVATE PEER_PROGRAM="$<TARGET_FILE:demo-peer>")
add_dependencies(demo demo-peer)
if(TARGET netobj-python)
    add_dependencies(demo netobj-python) # for mixed_rings.py
endif()
