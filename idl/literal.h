/* The values of literals. */
#ifndef IDL_LITERAL_H
#define IDL_LITERAL_H

#include "idl/lexer.h"

/* Takes a NUMBER, CHAR or STRING token. */
struct idl_value idl_literal_value(struct idl_arena *arena, const struct idl_token *token);

/* Takes a NUMBER token. With `is_long`, a real number is read as a long double. */
struct idl_value idl_number_value(struct idl_arena *arena, const struct idl_token *token, bool is_long);

#endif
