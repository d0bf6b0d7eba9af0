/* The functions behind generated code
 *
 * Programs use the typed functions that the generator writes around these. A binding calls them with the
 * tables from <netobj/idl.h>.
 *
 * `interface` is the interface that declares an operation, and `operation` is its position in that
 * interface's table. `arguments[i]` points at the value of parameter i, or at the place for it. It may be
 * NULL for an output that the caller does not want. `result` is the address of a handle, which gets one
 * root. */
#ifndef NETOBJ_STUBS_H
#define NETOBJ_STUBS_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Implements I_new: makes a concrete object, and gives the caller one root on it. `methods` must outlive the
 * object, and NULL stands for a table with no methods. The finalizer disposes of `state`.
 *
 * The function returns NULL if memory ran out, and the caller then keeps `state`. It blocks only while over
 * 1,024 objects wait for their finalizers. */
NETOBJ_API netobj_object *netobj_stub_new(netobj_space *space, const netobj_interface *interface,
                                          const void *methods, void *state);

/* Implements I_import. The function blocks and fails as netobj_import does, and also fails with
 * NETOBJ_WRONG_TYPE if the object lacks the interface. */
NETOBJ_API netobj_error *netobj_stub_import(netobj_space *space, const netobj_interface *interface,
                                            const char *where, void *result);

/* Implements I_import_finish. The function consumes the future, blocks and fails as netobj_import_finish
 * does, and also fails with NETOBJ_WRONG_TYPE if the object lacks the interface. */
NETOBJ_API netobj_error *netobj_stub_import_finish(netobj_future *future, const netobj_interface *interface,
                                                   void *result);

/* Implements I_follow: does what netobj_follow does, for objects that have the interface. The function does
 * not block. */
NETOBJ_API netobj_error *netobj_stub_follow(netobj_space *space, const netobj_interface *interface,
                                            const char *where, void *result);

/* Implements I_narrow: gives the caller a new root on the object, or fails with NETOBJ_WRONG_TYPE if the
 * object lacks the interface. The function blocks only for an unresolved handle. */
NETOBJ_API netobj_error *netobj_stub_narrow(netobj_object *object, const netobj_interface *interface,
                                            void *result);

/* Implements I_op: calls the operation, and blocks until the answer has come. A one-way call blocks only
 * while the sender's earlier calls pile up. The caller owns the outputs. On failure they are zeroed, and each
 * `inout` value stays as it was. */
NETOBJ_API netobj_error *netobj_stub_call(netobj_object *object, const netobj_interface *interface,
                                          size_t operation, void *const *arguments, netobj_call *call);

/* Implements I_op_start: copies the inputs among `arguments`, starts the call, and gives a future that the
 * caller consumes. The function does not block. It fails for a bad argument, and the future carries any later
 * failure. */
NETOBJ_API netobj_error *netobj_stub_start(netobj_object *object, const netobj_interface *interface,
                                           size_t operation, void *const *arguments, netobj_future **future,
                                           netobj_call *call);

/* Implements I_op_finish: blocks until the future is ready, consumes it, and returns the call's error or
 * writes the outputs among `arguments`. The caller owns the outputs. The function fails with NETOBJ_INVALID
 * if the future belongs to another operation. */
NETOBJ_API netobj_error *netobj_stub_finish(netobj_future *future, const netobj_interface *interface,
                                            size_t operation, void *const *arguments);

/* Implements I_op_pipeline: gives the caller a root on a handle for the reference that the future's call will
 * return. The function does not consume the future, and does not block. It fails with NETOBJ_INVALID if the
 * future belongs to another operation. */
NETOBJ_API netobj_error *netobj_stub_pipeline(netobj_future *future, const netobj_interface *interface,
                                              size_t operation, void *result);

/* Implements I_store_x: stores a copy of the value in an attribute, without a call. `getter` is the position
 * of the attribute's getter among the operations. The function fails with NETOBJ_INVALID unless the object is
 * concrete. */
NETOBJ_API netobj_error *netobj_stub_store(netobj_object *object, const netobj_interface *interface,
                                           size_t getter, const void *value);

/* Implements I_replicate: gives the caller a root on the handle of the object's replica. If the space has no
 * replica, the function blocks while it fetches one, and fails as netobj_fetch does. */
NETOBJ_API netobj_error *netobj_stub_replicate(netobj_object *object, const netobj_interface *interface,
                                               void *result, netobj_call *call);

/* Implements T_clear: frees what the value holds, releases its references, and zeroes it. The function cannot
 * fail, and does not block. */
NETOBJ_API void netobj_stub_clear(const netobj_type *type, void *value);

/* Implements T_copy: makes a deep copy, which the caller clears. The function fails if memory ran out, and
 * does not block. */
NETOBJ_API netobj_error *netobj_stub_copy(const netobj_type *type, const void *value, void *copy);

/* Implements E_raise: returns an error that carries a copy of the exception, for a method to return. A NULL
 * value stands for a zeroed one. If memory ran out, the error has the code NETOBJ_NO_MEMORY. The function
 * does not block. */
NETOBJ_API netobj_error *netobj_stub_raise(const netobj_type *type, const void *value);

/* Implements E_caught: returns the exception that the error carries, or NULL if it carries none of that type.
 * The value is borrowed from the error. The function does not block. */
NETOBJ_API const void *netobj_stub_caught(const netobj_error *error, const netobj_type *type);

#ifdef __cplusplus
}
#endif

#endif
