# netobj_generate(TARGET app IDL a.idl... [ROOT dir...] [INCLUDE_DIRS dir...] [DEFINES NAME[=VALUE]...] [PLAIN])
#
# Generates NAME.netobj.h and NAME.netobj.c from each IDL file, compiles them into the target, and puts the
# headers on its public include path. It links nothing. Call it in the directory that creates the target.
# With ROOT, the outputs keep the folders that their IDL files have below the first root that holds them.

cmake_policy(PUSH)
cmake_policy(VERSION 3.20)

function(netobj_generate)
    cmake_parse_arguments(PARSE_ARGV 0 arg "PLAIN" "TARGET" "IDL;ROOT;INCLUDE_DIRS;DEFINES")
    if(NOT TARGET "${arg_TARGET}" OR NOT arg_IDL OR arg_UNPARSED_ARGUMENTS)
        message(FATAL_ERROR "usage: netobj_generate(TARGET existing-target IDL file... "
                            "[ROOT dir...] [INCLUDE_DIRS dir...] [DEFINES NAME[=VALUE]...] [PLAIN])")
    endif()

    set(output_dir "${CMAKE_CURRENT_BINARY_DIR}/${arg_TARGET}.netobj")
    set(options -o "${output_dir}")
    set(roots)
    foreach(dir IN LISTS arg_ROOT)
        cmake_path(ABSOLUTE_PATH dir NORMALIZE)
        list(APPEND roots "${dir}")
        list(APPEND options --root "${dir}")
    endforeach()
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
        cmake_path(GET idl FILENAME name)
        set(is_below OFF)
        foreach(root IN LISTS roots)
            cmake_path(IS_PREFIX root "${idl}" NORMALIZE is_below)
            if(is_below)
                cmake_path(RELATIVE_PATH idl BASE_DIRECTORY "${root}" OUTPUT_VARIABLE name)
                break()
            endif()
        endforeach()
        if(arg_ROOT AND NOT is_below)
            message(FATAL_ERROR "netobj_generate: ${idl} is not below any ROOT")
        endif()
        cmake_path(REMOVE_EXTENSION name LAST_ONLY)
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
