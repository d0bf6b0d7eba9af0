/* Prints a schema as a .proto file. */
#ifndef STUBGEN_PROTO_TEXT_H
#define STUBGEN_PROTO_TEXT_H

#include "idl/proto.h"

const char *proto_text(struct idl_arena *arena, const struct schema *schema);

#endif
