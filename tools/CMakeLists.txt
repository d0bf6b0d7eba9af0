# The collector is linked last, as an archive, so that a test can put a file of its own ahead of it.
add_library(netobj_gc_archive STATIC $<TARGET_OBJECTS:netobj_gc> $<TARGET_OBJECTS:netobj_service>
                                     $<TARGET_OBJECTS:netobj_base>)

add_subdirectory(sim)
