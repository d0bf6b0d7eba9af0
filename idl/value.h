/* Arithmetic on constants. Integers are exact, with up to 64 bits besides the sign. Each function that can
 * fail returns why it did, or NULL. */
#ifndef IDL_VALUE_H
#define IDL_VALUE_H

#include "idl/tree.h"

struct idl_value idl_integer(uint64_t magnitude, bool is_negative);

/* How tightly C binds a binary operator, from 1 for "||" upwards. 0 if the text is no such operator. */
int idl_precedence(const char *symbol);

/* Whether IDL has the binary operator. The others are for #if alone. */
bool idl_is_arithmetic(const char *symbol);

/* Applies one of + - ~ !. `target` is the type that the expression is for, or NULL: the complement depends on
 * its width. */
const char *idl_apply_unary(char symbol, struct idl_value *value, const struct idl_type *target);

/* Leaves the result in `left`. */
const char *idl_apply_binary(const char *symbol, struct idl_value *left, struct idl_value right);

/* Makes the value one of the type, or fails at `place` if it is of another kind or out of range. */
void idl_convert(struct idl_arena *arena, struct idl_place place, struct idl_value *value,
                 const struct idl_type *type);

#endif
