/* The objects of the naming service. */
#ifndef NAMING_H
#define NAMING_H

#include "CosNaming.netobj.h"

/* Makes an empty context. */
netobj_error *context_new(netobj_space *space, CosNaming_NamingContext **result);

/* Makes an iterator over a copy of `bindings`. */
netobj_error *iterator_new(netobj_space *space, const CosNaming_BindingList *bindings,
                           CosNaming_BindingIterator **result);

static inline netobj_error *out_of_memory(void) {
    return netobj_error_new(NETOBJ_NO_MEMORY, "the naming server is out of memory");
}

#endif
