add_library(test_feed_objects STATIC feed.c)
netobj_generate(TARGET test_feed_objects IDL feed.idl)
target_link_libraries(test_feed_objects PUBLIC netobj::netobj)
add_executable(test-feed feed_main.c)
target_link_libraries(test-feed PRIVATE test_feed_objects)

# The library's objects are linked in, so that the test sees their allocations.
netobj_test(allocations failing_allocator)
netobj_generate(TARGET test-streams-allocations IDL feed.idl)
target_sources(test-streams-allocations PRIVATE feed.c)

add_library(test_feeds STATIC feeds.c)
target_compile_definitions(test_feeds PRIVATE FEED_PATH="$<TARGET_FILE:test-feed>")
target_link_libraries(test_feeds PUBLIC test_feed_objects test_harness)
add_dependencies(test_feeds test-feed)

netobj_test(items test_feeds ON_EACH_TRANSPORT)
netobj_test(topics test_feeds ON_EACH_TRANSPORT)
netobj_test(attachments test_feeds ON tcp unix)
netobj_test(lives test_feeds test_proxy netobj_base netobj_values netobj_rpc netobj_gc ON_EACH_TRANSPORT)
