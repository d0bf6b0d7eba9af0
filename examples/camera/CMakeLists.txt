add_library(camera_stubs STATIC)
netobj_generate(TARGET camera_stubs IDL camera.idl)
target_link_libraries(camera_stubs PUBLIC netobj::netobj)

add_executable(camera-daemon daemon.c)
target_link_libraries(camera-daemon PRIVATE camera_stubs Threads::Threads)

add_executable(camera-plug-in plug_in.c)
target_link_libraries(camera-plug-in PRIVATE camera_stubs)
