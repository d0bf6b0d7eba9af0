add_library(news_stubs STATIC)
netobj_generate(TARGET news_stubs IDL news.idl)
target_link_libraries(news_stubs PUBLIC netobj::netobj)

foreach(program desk reader)
    add_executable(leak-${program} ${program}.c)
    target_link_libraries(leak-${program} PRIVATE news_stubs)
endforeach()
