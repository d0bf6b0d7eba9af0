netobj_layer(netobj_gc arrivals.c channel.c departures.c gc.c heap.c listing.c peers.c shutdown.c survey.c table.c
             vector.c trace/colours.c trace/group.c trace/limits.c trace/suspects.c trace/tracer.c
             tree/branches.c tree/deadlines.c tree/loans.c tree/receipts.c)
netobj_generate(TARGET netobj_gc IDL messages.idl PLAIN)
