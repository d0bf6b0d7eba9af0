/* The health service. */
#include "runtime/space.h"
