netobj_layer(netobj_idl annotation.c arena.c comment.c condition.c directive.c index.c lexer.c literal.c
             member.c parse_bitset.c parse_constant.c parse_enum.c parse_interface.c parse_struct.c
             parse_type.c parser.c preprocessor.c read.c scope.c source.c tree.c utf8.c value.c)
