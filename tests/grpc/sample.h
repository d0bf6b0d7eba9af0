#ifndef TESTS_SAMPLE_H
#define TESTS_SAMPLE_H

#include "kinds.netobj.h"

/* The value that sample.txt spells in protobuf's text format. */
netobj_error *sample_make(kinds_Everything *sample);

#endif
