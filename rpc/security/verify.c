/* The verdict on a peer's certificate. */
#include "rpc/security/internal.h"
