netobj_layer(netobj_idl annotation.c arena.c comment.c condition.c diagnostic.c directive.c expansion.c
             format.c hash_id.c index.c lexer.c literal.c lookup.c macro.c member.c omission.c parse_bitset.c
             parse_constant.c parse_enum.c parse_interface.c parse_struct.c parse_type.c parser.c preprocessor.c
             read.c recovery.c report.c scope.c source.c standard.c streams.c suggestion.c tree.c unmapped.c value.c
             proto/names.c proto/schema.c write/definitions.c write/selection.c write/spelling.c)

# The files whose stubs the library exports are compiled in, so the generator needs nothing beside it.
set(standard_idl netobj/ports.idl netobj/timestamp.idl)
set(standard_idl ${standard_idl} PARENT_SCOPE)
set(entries)
foreach(name IN LISTS standard_idl)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS standard/${name})
    file(READ standard/${name} hex HEX)
    string(REGEX REPLACE ".." "0x\\0," bytes ${hex})
    string(APPEND entries "{\"${name}\", \"<${name}>\", (const unsigned char[]){${bytes}0}},\n")
endforeach()
file(CONFIGURE OUTPUT standard_files.inc CONTENT "${entries}")
target_include_directories(netobj_idl PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
