pkg_check_modules(LIBUV QUIET IMPORTED_TARGET libuv)
if(NOT LIBUV_FOUND)
    message(STATUS "Skipping examples/uv: it needs libuv, from Debian's package libuv1-dev")
    return()
endif()

add_library(uv_stubs STATIC)
netobj_generate(TARGET uv_stubs IDL auction.idl)
target_link_libraries(uv_stubs PUBLIC netobj::netobj)

add_executable(uv-auctioneer auctioneer.c)
target_link_libraries(uv-auctioneer PRIVATE uv_stubs PkgConfig::LIBUV)

add_executable(uv-bidder bidder.c)
target_link_libraries(uv-bidder PRIVATE uv_stubs)
