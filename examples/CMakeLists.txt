add_subdirectory(chat)
add_subdirectory(demo)
add_subdirectory(naming)
add_subdirectory(pool)
