/* This machine's network interfaces. */
#include "rpc/hosts.h"
