/* How IDL types and values are spelled in C. */
#ifndef STUBGEN_SPELLING_H
#define STUBGEN_SPELLING_H

#include "stubgen/names.h"

/* ---- spelling.c */

/* Declares something of the type: "int32_t x[3]", "bank_Account *x". With the declarator "", it is the type's
 * own name. */
const char *c_declaration(const struct names *names, const struct idl_type *type, const char *declarator);

/* The type's name, leaving out the '*' that a reference has wherever it is used. */
const char *c_type_name(const struct names *names, const struct idl_type *type);

/* The same as c_declaration for a parameter, which may be passed by address. */
const char *c_parameter(const struct names *names, const struct parameter *parameter, const char *declarator);
bool is_passed_by_address(const struct parameter *parameter);

/* Within a stub: the address of the parameter's value, which converts to `void *`. */
const char *c_address(const struct names *names, const struct parameter *parameter);

/* ---- literals.c */

/* An expression that has the value and the type, and needs no parentheses around it. */
const char *c_constant(const struct names *names, struct idl_value value, const struct idl_type *type);

/* A union's label, as an int64_t. */
const char *c_label(const struct names *names, struct idl_value label);

#endif
