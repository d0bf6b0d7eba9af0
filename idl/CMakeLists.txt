netobj_layer(netobj_idl arena.c comment.c condition.c directive.c index.c lexer.c literal.c parse_constant.c
             parse_interface.c parse_struct.c parse_type.c parser.c preprocessor.c read.c scope.c source.c
             tree.c value.c)
