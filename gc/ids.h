/* A space's id as text: 32 hexadecimal digits. */
#ifndef GC_IDS_H
#define GC_IDS_H

#include "messages.netobj.h"

enum { ID_TEXT_SIZE = 33 };

void id_write(gc_SpaceId id, char text[ID_TEXT_SIZE]);

/* False if the text is NULL, or is no id. */
bool id_read(const char *text, gc_SpaceId *id);

#endif
