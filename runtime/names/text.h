/* A reference's text is "netobj:", and then a table with that one reference, in URL-safe base64. */
#ifndef RUNTIME_NAMES_TEXT_H
#define RUNTIME_NAMES_TEXT_H

#include <netobj/netobj.h>

bool text_is_reference(const char *text);

/* Unlocked. The caller keeps the space alive, and `call` may be NULL. */
netobj_error *text_import(netobj_space *space, const char *text, void **object, netobj_call *call);

#endif
