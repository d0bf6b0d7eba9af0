/* The certificates that `tls-crl` revokes. */
#include "rpc/security/internal.h"
