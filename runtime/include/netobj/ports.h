/* Placeholders and ports
 *
 * A placeholder is a value that is given once, and a port is a bounded queue of values. Both are network
 * objects that the library implements. IDL names them after `#include <netobj/ports.idl>`, which describes
 * their operations. Their stubs, such as netobj_Port_send, are part of the library. */
#ifndef NETOBJ_PORTS_H
#define NETOBJ_PORTS_H

#include <netobj/ports.netobj.h>

#ifdef __cplusplus
extern "C" {
#endif

/* These are the types of the two handles. */
typedef struct netobj_Placeholder netobj_Placeholder;
typedef struct netobj_Port netobj_Port;

/* Makes a placeholder that has no value yet, and gives the caller one root on it. The function returns NULL
 * if memory ran out. Like I_new, it blocks only while too many objects wait for their finalizers. */
NETOBJ_API netobj_Placeholder *netobj_placeholder_new(netobj_space *space);

/* Makes a port that holds up to `capacity` values, and gives the caller one root on it. A port of capacity 0
 * passes each value straight from a sender to a receiver. The function returns NULL if memory ran out. Like
 * I_new, it blocks only while too many objects wait for their finalizers. */
NETOBJ_API netobj_Port *netobj_port_new(netobj_space *space, uint32_t capacity);

#ifdef __cplusplus
}
#endif

#endif
