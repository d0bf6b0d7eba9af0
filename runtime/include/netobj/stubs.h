/* What generated code calls. Programs use the typed functions that the generator writes around these. */
#ifndef NETOBJ_STUBS_H
#define NETOBJ_STUBS_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* I_new. `methods` must outlive the object; NULL stands for a table with no methods. */
NETOBJ_API netobj_object *netobj_stub_new(netobj_space *space, const netobj_interface *interface,
                                          const void *methods, void *state);

/* I_import, I_import_finish, I_follow and I_narrow. `result` is the address of a handle. */
NETOBJ_API netobj_error *netobj_stub_import(netobj_space *space, const netobj_interface *interface,
                                            const char *where, void *result);
NETOBJ_API netobj_error *netobj_stub_import_finish(netobj_future *future, const netobj_interface *interface,
                                                   void *result);
NETOBJ_API netobj_error *netobj_stub_follow(netobj_space *space, const netobj_interface *interface,
                                            const char *where, void *result);
NETOBJ_API netobj_error *netobj_stub_narrow(netobj_object *object, const netobj_interface *interface,
                                            void *result);

/* I_op. `interface` is the one that declares the operation. arguments[i] points at the value of parameter i,
 * or at the place for it; it may be NULL for an output that the caller does not want. */
NETOBJ_API netobj_error *netobj_stub_call(netobj_object *object, const netobj_interface *interface,
                                          size_t operation, void *const *arguments, netobj_call *call);

/* I_op_start, I_op_finish and I_op_pipeline. `arguments` has the same positions as above: the first uses only
 * those of the inputs, and the second those of the outputs. `result` is the address of a handle. */
NETOBJ_API netobj_error *netobj_stub_start(netobj_object *object, const netobj_interface *interface,
                                           size_t operation, void *const *arguments, netobj_future **future,
                                           netobj_call *call);
NETOBJ_API netobj_error *netobj_stub_finish(netobj_future *future, const netobj_interface *interface,
                                            size_t operation, void *const *arguments);
NETOBJ_API netobj_error *netobj_stub_pipeline(netobj_future *future, const netobj_interface *interface,
                                              size_t operation, void *result);

/* I_store_x. `getter` is the position of the attribute's getter among the operations. */
NETOBJ_API netobj_error *netobj_stub_store(netobj_object *object, const netobj_interface *interface,
                                           size_t getter, const void *value);

/* I_replicate. `result` is the address of a handle. */
NETOBJ_API netobj_error *netobj_stub_replicate(netobj_object *object, const netobj_interface *interface,
                                               void *result, netobj_call *call);

/* T_clear and T_copy. */
NETOBJ_API void netobj_stub_clear(const netobj_type *type, void *value);
NETOBJ_API netobj_error *netobj_stub_copy(const netobj_type *type, const void *value, void *copy);

/* E_raise, where a NULL value stands for a zeroed one, and E_caught. */
NETOBJ_API netobj_error *netobj_stub_raise(const netobj_type *type, const void *value);
NETOBJ_API const void *netobj_stub_caught(const netobj_error *error, const netobj_type *type);

#ifdef __cplusplus
}
#endif

#endif
