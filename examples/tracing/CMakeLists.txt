add_library(tracing_common STATIC spans.c)
netobj_generate(TARGET tracing_common IDL store.idl)
target_link_libraries(tracing_common PUBLIC netobj::netobj)

foreach(program client shop stock)
    add_executable(tracing-${program} ${program}.c)
    target_link_libraries(tracing-${program} PRIVATE tracing_common)
endforeach()
