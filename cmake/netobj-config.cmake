# find_package(netobj) gives the libraries netobj::netobj (shared) and netobj::static, the generator
# netobj::stubgen, and the function netobj_generate.

include(CMakeFindDependencyMacro)
find_dependency(Threads)

include("${CMAKE_CURRENT_LIST_DIR}/netobj-targets.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/netobj-generate.cmake")
