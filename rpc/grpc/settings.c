/* Where netobj departs from gRPC core's defaults. */
#include "rpc/grpc/internal.h"
