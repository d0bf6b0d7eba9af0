/* Sharing OpenSSL with the program. */
#include "rpc/security/internal.h"
