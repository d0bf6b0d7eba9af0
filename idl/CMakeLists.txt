netobj_layer(netobj_idl annotation.c arena.c comment.c condition.c diagnostic.c directive.c expansion.c
             format.c index.c lexer.c literal.c lookup.c macro.c member.c parse_bitset.c parse_constant.c
             parse_enum.c parse_interface.c parse_struct.c parse_type.c parser.c preprocessor.c read.c
             recovery.c report.c scope.c source.c suggestion.c tree.c value.c)
