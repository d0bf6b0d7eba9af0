/* Every object tells its IDL, to whoever holds a reference to it. */
#ifndef RUNTIME_BINDINGS_DESCRIPTION_H
#define RUNTIME_BINDINGS_DESCRIPTION_H

#include <netobj/description.netobj.h>

struct concrete;

extern const netobj_Description_methods description_methods;

/* Gives the name of the object's interface and the IDL that defines it, both for `free`. It needs no lock. */
netobj_error *description_of(const struct concrete *object, char **type, char **text);

#endif
