# The Python package, under pytest. The interpreter is not instrumented, so a sanitizer's runtime is preloaded, and
# what the interpreter never frees would hide any leak.
set(variables PROGRAMS=${CMAKE_RUNTIME_OUTPUT_DIRECTORY} PYTHONPATH=${PROJECT_BINARY_DIR}/python PYTHONDEVMODE=1
              PYTHONDONTWRITEBYTECODE=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 OPENBLAS_NUM_THREADS=1)
if(NETOBJ_SANITIZE)
    string(REGEX REPLACE "^(.).*" "\\1san" sanitizer ${NETOBJ_SANITIZE})
    execute_process(COMMAND ${CMAKE_C_COMPILER} -print-file-name=libclang_rt.${sanitizer}-${CMAKE_SYSTEM_PROCESSOR}.so
                    OUTPUT_VARIABLE runtime OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
    list(APPEND variables LD_PRELOAD=${runtime} ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc)
endif()

file(GLOB files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.py)
foreach(file IN LISTS files)
    string(REGEX REPLACE "test_(.*)\\.py" "\\1" name ${file})
    netobj_add_transport_tests(python-${name}
                               COMMAND ${CMAKE_COMMAND} -E env ${variables} ${NETOBJ_PYTHON} -m pytest -q -W error
                                       -p no:cacheprovider --capture=sys ${CMAKE_CURRENT_SOURCE_DIR}/${file})
endforeach()
