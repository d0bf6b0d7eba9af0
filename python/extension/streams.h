/* The bases of netobj.Stream and netobj.Writer. They hold no Python object but their space. */
#ifndef PYTHON_EXTENSION_STREAMS_H
#define PYTHON_EXTENSION_STREAMS_H

#include "values.h"

/* What the items of a stream are. */
struct items {
    Idl *idl;
    Space *space; /* Whatever has the struct holds a reference to this. */
    const netobj_type *type;
};

/* ---- streams.c */

extern PyTypeObject StreamType;

/* Returns a netobj.Stream for a borrowed handle, or None for NULL. */
PyObject *stream_to_python(struct items items, netobj_object *handle);

/* Gives a root on a netobj.Stream that nobody has read, or else on a new stream that the iterable fills. */
bool stream_from_python(const struct context *context, const struct place *place,
                        const netobj_type *item_type, PyObject *object, netobj_object **handle);

/* ---- writers.c */

extern PyTypeObject WriterType;

#endif
