/* Errors. NULL means success, and every function here accepts it. An error never changes, so any number of
 * threads may read one. */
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

/* What went wrong. Whoever is given one frees it, or returns it in turn. */
typedef struct netobj_error netobj_error;

/* Its kind: NETOBJ_OK for NULL. A later version may have more kinds. */
NETOBJ_API netobj_code netobj_error_code(const netobj_error *error);

/* For logs: "GONE" for NETOBJ_GONE, and so on, or "UNKNOWN". */
NETOBJ_API const char *netobj_code_name(netobj_code code);

/* One line that names the object or address, and the cause. Valid until the error is freed. */
NETOBJ_API const char *netobj_error_message(const netobj_error *error);

/* False if the call that failed surely never reached its method. No call runs twice, unless it is marked
 * @idempotent and made on a handle that follows a name. */
NETOBJ_API bool netobj_error_may_have_run(const netobj_error *error);

/* Frees the error, and releases the references in the exception that it carries. */
NETOBJ_API void netobj_error_free(netobj_error *error);

/* An error for a method to return when no declared exception fits. The caller gets the code and the message.
 * Never NULL: NETOBJ_OK and NETOBJ_EXCEPTION are taken as NETOBJ_FAILED. */
NETOBJ_API netobj_error *netobj_error_new(netobj_code code, const char *format, ...) NETOBJ_PRINTF_LIKE(2, 3);

#ifdef __cplusplus
}
#endif

#endif
