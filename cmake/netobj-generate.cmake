# netobj_generate(TARGET app IDL a.idl... [INCLUDE_DIRS dir...] [DEFINES NAME[=VALUE]...] [PLAIN])
#
# Generates NAME.netobj.h and NAME.netobj.c from each IDL file, compiles them into the target, and puts the
# headers on its public include path. It links nothing. Call it in the directory that creates the target.

cmake_policy(PUSH)
cmake_policy(VERSION 3.20)

function(netobj_generate)
    cmake_parse_arguments(PARSE_ARGV 0 arg "PLAIN" "TARGET" "IDL;INCLUDE_DIRS;DEFINES")
    if(NOT TARGET "${arg_TARGET}" OR NOT arg_IDL OR arg_UNPARSED_ARGUMENTS)
        message(FATAL_ERROR "usage: netobj_generate(TARGET existing-target IDL file... "
                            "[INCLUDE_DIRS dir...] [DEFINES NAME[=VALUE]...] [PLAIN])")
    endif()

    set(output_dir "${CMAKE_CURRENT_BINARY_DIR}/${arg_TARGET}.netobj")
    set(options -o "${output_dir}")
    foreach(dir IN LISTS arg_INCLUDE_DIRS)
        cmake_path(ABSOLUTE_PATH dir NORMALIZE)
        list(APPEND options -I "${dir}")
    endforeach()
    foreach(definition IN LISTS arg_DEFINES)
        list(APPEND options -D "${definition}")
    endforeach()
    if(arg_PLAIN)
        list(APPEND options --plain)
    endif()

    foreach(idl IN LISTS arg_IDL)
        cmake_path(ABSOLUTE_PATH idl NORMALIZE)
        cmake_path(GET idl STEM LAST_ONLY name)
        set(output "${output_dir}/${name}.netobj")
        add_custom_command(
            OUTPUT "${output}.h" "${output}.c"
            COMMAND netobj::stubgen ${options} --depfile "${output}.d" "${idl}"
            DEPENDS netobj::stubgen "${idl}"
            DEPFILE "${output}.d"
            COMMENT "Generating ${name}.netobj.h and ${name}.netobj.c"
            VERBATIM)
        target_sources(${arg_TARGET} PRIVATE "${output}.h" "${output}.c")
    endforeach()
    target_include_directories(${arg_TARGET} PUBLIC "$<BUILD_INTERFACE:${output_dir}>")
endfunction()

cmake_policy(POP)
