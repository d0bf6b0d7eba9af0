/* The sockets behind a server. */
#include "rpc/grpc/internal.h"
