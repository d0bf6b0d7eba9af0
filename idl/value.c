/* Evaluates operators, for constant expressions and for #if, and checks ranges. */
#include "idl/value.h"

#include "base/utf8.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

static const char overflow[] = "the result is too large";
static const char division_by_zero[] = "division by zero";
static const char needs_integers[] = "this operator needs integers";
static const char needs_numbers[] = "this operator needs numbers";

static const struct binary_operator {
    const char *symbol;
    int precedence;
    bool is_arithmetic;
} operators[] = {
    {"||", 1, false}, {"&&", 2, false}, {"|", 3, true},  {"^", 4, true},   {"&", 5, true},   {"==", 6, false},
    {"!=", 6, false}, {"<", 7, false},  {">", 7, false}, {"<=", 7, false}, {">=", 7, false}, {"<<", 8, true},
    {">>", 8, true},  {"+", 9, true},   {"-", 9, true},  {"*", 10, true},  {"/", 10, true},  {"%", 10, true},
};

static struct binary_operator find_operator(const char *symbol) {
    for (size_t i = 0; i < LENGTH_OF(operators); i++)
        if (strcmp(operators[i].symbol, symbol) == 0)
            return operators[i];
    return (struct binary_operator){0};
}

int idl_precedence(const char *symbol) {
    return find_operator(symbol).precedence;
}

bool idl_is_arithmetic(const char *symbol) {
    return find_operator(symbol).is_arithmetic;
}

struct idl_value idl_integer(uint64_t magnitude, bool is_negative) {
    return (struct idl_value){
        .kind = IDL_INTEGER, .magnitude = magnitude, .is_negative = is_negative && magnitude};
}

static bool is_number(struct idl_value value) {
    return value.kind == IDL_INTEGER || value.kind == IDL_FLOAT;
}

static long double real_of(struct idl_value number) {
    if (number.kind == IDL_FLOAT)
        return number.real;
    return number.is_negative ? -(long double)number.magnitude : (long double)number.magnitude;
}

static uint64_t largest_of(const struct idl_type *integer) {
    return UINT64_MAX >> (64 - 8 * integer->size + integer->is_signed);
}

/* ---- Integers */

static const char *add(struct idl_value *a, struct idl_value b) {
    if (a->is_negative == b.is_negative)
        return __builtin_add_overflow(a->magnitude, b.magnitude, &a->magnitude) ? overflow : NULL;
    *a = a->magnitude >= b.magnitude ? idl_integer(a->magnitude - b.magnitude, a->is_negative)
                                     : idl_integer(b.magnitude - a->magnitude, b.is_negative);
    return NULL;
}

static const char *multiply(struct idl_value *a, struct idl_value b) {
    uint64_t product;
    if (__builtin_mul_overflow(a->magnitude, b.magnitude, &product))
        return overflow;
    *a = idl_integer(product, a->is_negative != b.is_negative);
    return NULL;
}

static const char *divide(char symbol, struct idl_value *a, struct idl_value b) {
    if (!b.magnitude)
        return division_by_zero;
    *a = symbol == '/' ? idl_integer(a->magnitude / b.magnitude, a->is_negative != b.is_negative)
                       : idl_integer(a->magnitude % b.magnitude, a->is_negative);
    return NULL;
}

static const char *shift(char symbol, struct idl_value *a, struct idl_value count) {
    if (count.is_negative || count.magnitude > 63)
        return "a shift must be by 0 to 63 bits";
    if (symbol == '<')
        return multiply(a, idl_integer(UINT64_C(1) << count.magnitude, false));
    /* A negative number rounds down, as it does in two's complement. */
    a->magnitude = ((a->magnitude - a->is_negative) >> count.magnitude) + a->is_negative;
    return NULL;
}

static uint64_t combine(char symbol, uint64_t a, uint64_t b) {
    return symbol == '&' ? a & b : symbol == '|' ? a | b : a ^ b;
}

/* Works in two's complement, with the sign as a 65th bit. */
static const char *combine_bits(char symbol, struct idl_value *a, struct idl_value b) {
    uint64_t bits = combine(symbol, a->is_negative ? -a->magnitude : a->magnitude,
                            b.is_negative ? -b.magnitude : b.magnitude);
    bool is_negative = combine(symbol, a->is_negative, b.is_negative);
    *a = idl_integer(is_negative ? -bits : bits, is_negative);
    return is_negative && !bits ? overflow : NULL;
}

static const char *apply_to_integers(char symbol, struct idl_value *a, struct idl_value b) {
    switch (symbol) {
    case '+': return add(a, b);
    case '-': return add(a, idl_integer(b.magnitude, !b.is_negative));
    case '*': return multiply(a, b);
    case '/':
    case '%': return divide(symbol, a, b);
    case '<':
    case '>': return shift(symbol, a, b);
    default: return combine_bits(symbol, a, b);
    }
}

/* The logical operators and the comparisons. */
static bool holds(const char *symbol, struct idl_value a, struct idl_value b) {
    if (symbol[0] == '|')
        return a.magnitude || b.magnitude;
    if (symbol[0] == '&')
        return a.magnitude && b.magnitude;
    if (a.is_negative == b.is_negative && a.magnitude == b.magnitude)
        return symbol[0] != '!' && symbol[1] == '=';
    bool is_less =
        a.is_negative != b.is_negative ? a.is_negative : (a.magnitude < b.magnitude) != a.is_negative;
    return symbol[0] == '!' || symbol[0] == (is_less ? '<' : '>');
}

/* ---- Any numbers */

#define CALCULATE(symbol, a, b) \
    ((symbol) == '+' ? (a) + (b) : (symbol) == '-' ? (a) - (b) : (symbol) == '*' ? (a) * (b) : (a) / (b))

/* Doubles are not calculated as long doubles, which would round them twice. */
static const char *apply_to_reals(char symbol, struct idl_value *left, struct idl_value right) {
    long double a = real_of(*left), b = real_of(right);
    if (!strchr("+-*/", symbol))
        return needs_integers;
    if (symbol == '/' && b == 0)
        return division_by_zero;
    *left = (struct idl_value){.kind = IDL_FLOAT, .is_long = left->is_long || right.is_long};
    if (left->is_long)
        left->real = CALCULATE(symbol, a, b);
    else
        left->real = CALCULATE(symbol, (double)a, (double)b);
    return isfinite(left->real) ? NULL : overflow;
}

const char *idl_apply_binary(const char *symbol, struct idl_value *left, struct idl_value right) {
    if (!is_number(*left) || !is_number(right))
        return needs_numbers;
    if (left->kind == IDL_FLOAT || right.kind == IDL_FLOAT)
        return apply_to_reals(symbol[0], left, right);
    if (idl_is_arithmetic(symbol))
        return apply_to_integers(symbol[0], left, right);
    *left = idl_integer(holds(symbol, *left, right), false);
    return NULL;
}

const char *idl_apply_unary(char symbol, struct idl_value *value, const struct idl_type *target) {
    if (symbol == '+' || symbol == '-')
        return idl_apply_binary("*", value, idl_integer(1, symbol == '-'));
    if (value->kind != IDL_INTEGER)
        return needs_integers;
    if (symbol == '!') {
        *value = idl_integer(!value->magnitude, false);
        return NULL;
    }
    if (target && idl_type_is(target, IDL_BITMASK))
        target = target->decl->type;
    bool is_unsigned = target && target->kind == IDL_INTEGER && !target->is_signed && !value->is_negative;
    return combine_bits('^', value,
                        is_unsigned ? idl_integer(largest_of(target), false) : idl_integer(1, true));
}

/* ---- Ranges */

static bool integer_fits(struct idl_value value, const struct idl_type *type) {
    return value.is_negative ? type->is_signed && value.magnitude - 1 <= largest_of(type)
                             : value.magnitude <= largest_of(type);
}

/* FLT_MAX as people write it, 3.4028235e38, is a little larger than FLT_MAX and rounds to it. */
static bool real_fits(long double real, const struct idl_type *type) {
    const double rounds_to_infinity = (double)FLT_MAX + 0x1p103;
    if (type->size == sizeof(double))
        return isfinite((double)real);
    return idl_is_long_double(type) || (real > -rounds_to_infinity && real < rounds_to_infinity);
}

/* ROS 2 writes wide text without the L. */
static void widen(struct idl_value *value, const struct idl_type *type) {
    if (type->kind == IDL_FLOAT && is_number(*value))
        *value = (struct idl_value){
            .kind = IDL_FLOAT, .real = real_of(*value), .is_long = idl_is_long_double(type)};
    if (type->kind == IDL_WCHAR && value->kind == IDL_CHAR)
        value->kind = IDL_WCHAR;
    if (type->kind == IDL_WSTRING && value->kind == IDL_STRING)
        value->kind = IDL_WSTRING;
}

static void check_text(struct idl_arena *arena, struct idl_place place, const char *text,
                       const struct idl_type *type) {
    idl_spend(arena, strlen(text));
    size_t length = type->kind == IDL_WSTRING ? utf8_count(text) : strlen(text);
    if (length == SIZE_MAX)
        idl_fail(arena, place, "these bytes are not UTF-8, so they make no wstring; write L\"...\"");
    if (type->length && length > type->length)
        idl_fail(arena, place, "the string is longer than its bound of %" PRIu32, type->length);
}

void idl_convert(struct idl_arena *arena, struct idl_place place, struct idl_value *value,
                 const struct idl_type *type) {
    type = idl_resolve(type);
    const char *name = type->name;
    if (idl_type_is(type, IDL_BITMASK))
        type = type->decl->type;
    widen(value, type);
    if (value->kind != type->kind || (type->kind == IDL_NAMED && value->enumerator->parent != type->decl))
        idl_fail(arena, place, "expected a value of type '%s'", name);
    if (type->kind == IDL_INTEGER && !integer_fits(*value, type))
        idl_fail(arena, place, "%s%" PRIu64 " is out of range for '%s'", value->is_negative ? "-" : "",
                 value->magnitude, name);
    if (type->kind == IDL_FLOAT && !real_fits(value->real, type))
        idl_fail(arena, place, "%Lg is out of range for '%s'", value->real, name);
    if (type->kind == IDL_FLOAT && !value->is_long)
        value->real = (double)value->real;
    if (idl_is_text(type))
        check_text(arena, place, value->text, type);
}
