/* Placeholders and ports. IDL names them after #include <netobj/ports.idl>, and their stubs are part of the
 * library. */
#ifndef NETOBJ_PORTS_H
#define NETOBJ_PORTS_H

#include <netobj/ports.netobj.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Their handles. */
typedef struct netobj_Placeholder netobj_Placeholder;
typedef struct netobj_Port netobj_Port;

/* Like I_new, these give one root, or NULL if memory ran out. A port of capacity 0 passes each value straight
 * from a sender to a receiver. */
NETOBJ_API netobj_Placeholder *netobj_placeholder_new(netobj_space *space);
NETOBJ_API netobj_Port *netobj_port_new(netobj_space *space, uint32_t capacity);

#ifdef __cplusplus
}
#endif

#endif
