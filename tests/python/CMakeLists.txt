# The Python package, under pytest.
set(variables PROGRAMS=${CMAKE_RUNTIME_OUTPUT_DIRECTORY} PYTHONPATH=${PROJECT_BINARY_DIR}/python PYTHONDEVMODE=1
              PYTHONDONTWRITEBYTECODE=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 OPENBLAS_NUM_THREADS=1)
set(Python3_EXECUTABLE ${NETOBJ_PYTHON})
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Embed)
add_executable(test-python interpreter.c)
target_link_libraries(test-python PRIVATE Python3::Python)

# What the interpreter never frees would hide any leak from LeakSanitizer, so test_objects.py counts blocks instead.
set(python ${NETOBJ_PYTHON})
if(NETOBJ_SANITIZE)
    set(python $<TARGET_FILE:test-python>)
    list(APPEND variables SANITIZER=${NETOBJ_SANITIZE} ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc)
endif()
set(python_with_package ${CMAKE_COMMAND} -E env ${variables} ${python})
set(python_with_package ${python_with_package} PARENT_SCOPE)

file(GLOB files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.py)
foreach(file IN LISTS files)
    string(REGEX REPLACE "test_(.*)\\.py" "\\1" name ${file})
    netobj_add_transport_tests(python-${name}
                               COMMAND ${python_with_package} -m pytest -q -W error
                                       -p no:cacheprovider --capture=sys ${CMAKE_CURRENT_SOURCE_DIR}/${file})
endforeach()
