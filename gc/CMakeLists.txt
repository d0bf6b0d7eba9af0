netobj_layer(netobj_gc arrivals.c budget.c channel.c cycles.c departures.c doubts.c enclosures.c force.c gc.c heap.c ids.c
             listing.c messages.c peers.c replicas.c revival.c shutdown.c survey.c suspects.c table.c timestamp.c vector.c
             probe/algebra.c probe/detection.c probe/graph.c probe/prober.c probe/records.c probe/routing.c
             probe/seeds.c probe/summary.c probe/visits.c probe/votes.c
             reporter/builder.c reporter/reporter.c
             trace/colours.c trace/group.c trace/limits.c trace/seeds.c trace/tracer.c
             tree/branches.c tree/deadlines.c tree/loans.c tree/receipts.c)
netobj_generate(TARGET netobj_gc IDL messages.idl service.idl PLAIN)

add_subdirectory(service)
