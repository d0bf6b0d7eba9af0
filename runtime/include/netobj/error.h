/* Errors
 *
 * A function that can fail returns a netobj_error, or NULL on success. Every function in this header accepts
 * NULL for the error, and none of them blocks. An error never changes, so any number of threads may read
 * one. */
#ifndef NETOBJ_ERROR_H
#define NETOBJ_ERROR_H

#include <netobj/code.h>

#include <stdbool.h>

#ifdef __GNUC__
#define NETOBJ_API __attribute__((visibility("default")))
#define NETOBJ_PRINTF_LIKE(format_at, first_at) __attribute__((format(printf, format_at, first_at)))
#else
#define NETOBJ_API
#define NETOBJ_PRINTF_LIKE(format_at, first_at)
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* A netobj_error says what went wrong. Whoever is given one frees it, or returns it in turn. */
typedef struct netobj_error netobj_error;

/* Returns the kind of the error, or NETOBJ_OK for NULL. A later version may have more kinds. */
NETOBJ_API netobj_code netobj_error_code(const netobj_error *error);

/* Returns a constant string that names the code, such as "GONE" for NETOBJ_GONE. It returns "UNKNOWN" for a
 * code that this version lacks. */
NETOBJ_API const char *netobj_code_name(netobj_code code);

/* Returns one printable line that names the object or address and the cause, or "no error" for NULL. The
 * string is valid until the error is freed. */
NETOBJ_API const char *netobj_error_message(const netobj_error *error);

/* Returns false if the call that failed surely never reached its method, so that it is safe to repeat. It
 * returns true for NULL. The library never runs a call twice, unless the operation is marked `@idempotent`
 * and the handle follows a name. */
NETOBJ_API bool netobj_error_may_have_run(const netobj_error *error);

/* Frees the error, and releases the references in the exception that it carries. */
NETOBJ_API void netobj_error_free(netobj_error *error);

/* Makes an error for a method to return when no declared exception fits. The message is formatted as by
 * `printf`, and the method's caller gets both the code and the message. The codes NETOBJ_OK and
 * NETOBJ_EXCEPTION become NETOBJ_FAILED.
 *
 * The caller owns the result, which is never NULL. If memory ran out, the result has the code
 * NETOBJ_NO_MEMORY. */
NETOBJ_API netobj_error *netobj_error_new(netobj_code code, const char *format, ...) NETOBJ_PRINTF_LIKE(2, 3);

#ifdef __cplusplus
}
#endif

#endif
