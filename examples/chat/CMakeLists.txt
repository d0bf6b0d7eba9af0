add_library(chat_stubs STATIC)
netobj_generate(TARGET chat_stubs IDL chat.idl)
target_link_libraries(chat_stubs PUBLIC netobj::netobj)

add_executable(chat-server server.c)
target_link_libraries(chat-server PRIVATE chat_stubs)

add_executable(chat-client client.c)
target_link_libraries(chat-client PRIVATE chat_stubs)
