/* netobj.Buffer, netobj.Pool and netobj.Fd. They belong to no space, and hold no Python object. */
#ifndef PYTHON_EXTENSION_BUFFERS_H
#define PYTHON_EXTENSION_BUFFERS_H

#include "values.h"

/* ---- buffers.c */

extern PyTypeObject BufferType, PoolType;

PyObject *buffer_to_python(const netobj_buffer *buffer);

/* Shares a netobj.Buffer, which is read-only from then on, and copies any other bytes-like object. */
bool buffer_from_python(const struct context *context, const struct place *place, PyObject *object,
                        netobj_buffer *buffer);

/* ---- descriptors.c */

extern PyTypeObject FdType;

PyObject *fd_to_python(const netobj_fd *fd);

/* Shares a netobj.Fd, and duplicates any other descriptor. */
bool fd_from_python(const struct context *context, const struct place *place, PyObject *object,
                    netobj_fd *fd);

#endif
