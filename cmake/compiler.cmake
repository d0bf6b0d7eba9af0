# How the sources are compiled.

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

add_compile_definitions(_GNU_SOURCE)
add_compile_options(-Wall -Wextra -Wpedantic)
if(NETOBJ_WERROR)
    add_compile_options(-Werror)
endif()
if(NETOBJ_SANITIZE)
    add_compile_options(-fsanitize=${NETOBJ_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
    add_link_options(-fsanitize=${NETOBJ_SANITIZE})
endif()
if(NETOBJ_FUZZ) # the least that libFuzzer needs, so that other tests can share the build
    add_compile_options(-fsanitize-coverage=inline-8bit-counters,pc-table)
endif()

# Only the libraries get this. What else links their objects takes the plain code in them, which is quicker to link.
if(CMAKE_C_COMPILER_ID STREQUAL GNU AND CMAKE_BUILD_TYPE MATCHES "^Rel" AND NOT NETOBJ_SANITIZE)
    set(NETOBJ_OPTIMIZES_ACROSS_FILES ON)
    add_link_options(-fno-lto)
endif()

# One folder of the architecture, held to stricter warnings than tests and examples are.
function(netobj_layer name)
    cmake_path(GET CMAKE_CURRENT_FUNCTION_LIST_DIR PARENT_PATH top)
    add_library(${name} OBJECT ${ARGN})
    target_include_directories(${name} PUBLIC ${top} ${top}/base/include)
    target_compile_options(${name} PRIVATE -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes
                                           -Wformat=2 -Wundef -Wvla -Wwrite-strings)
endfunction()
