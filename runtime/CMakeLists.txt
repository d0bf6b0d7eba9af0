netobj_layer(netobj_runtime
             heap/any.c heap/attributes.c close.c heap/collector.c errors.c forks.c log.c names.c heap/objects.c open.c
             option_values.c options.c revoke.c heap/roots.c serve.c space.c text.c heap/values.c watches.c weak.c
             calls/server/server_call.c calls/server/answers.c calls/arguments.c calls/call.c calls/server/caller.c calls/client/remote.c
             calls/client/deadlock_messages.c calls/client/deadlocks.c calls/incoming.c
             calls/client/dependencies.c calls/client/direct.c calls/client/dropping.c calls/client/future.c calls/gates.c calls/client/groups.c calls/hooks.c
             calls/client/local.c calls/server/method.c calls/client/misuse.c calls/client/outcome.c calls/outgoing.c calls/client/promises.c calls/client/quotas.c
             calls/references.c calls/server/request.c calls/client/scopes.c calls/server/admission.c calls/client/settling.c calls/client/stub.c calls/client/waiting.c
             gateway/catalogue.c gateway/gateway.c gateway/health.c gateway/leases.c gateway/operations.c
             gateway/reflection.c
             inspect/answers.c inspect/collect.c inspect/inspector.c inspect/keeps.c inspect/origins.c inspect/places.c
             inspect/stats.c inspect/walk.c
             ports/placeholders.c ports/ports.c ports/waiters.c
             relays/circuits.c relays/handover.c relays/legs.c relays/tunnels.c
             replicas/access.c replicas/accessors.c replicas/coherence.c replicas/source.c replicas/state.c
             connections/approach.c connections/events.c connections/listening.c connections/peers.c connections/connections.c connections/dialer.c
             connections/dialer_relays.c connections/sending.c
             service/client.c service/courier.c service/map.c service/names.c
             scheduling/domains.c heap/finalizer_backlog.c heap/finalizers.c scheduling/jobs.c scheduling/lanes.c
             scheduling/pollers.c scheduling/deferred.c scheduling/threads.c scheduling/workers.c)
netobj_generate(TARGET netobj_runtime IDL calls.idl INCLUDE_DIRS ${PROJECT_SOURCE_DIR}/gc PLAIN)
target_include_directories(netobj_runtime PUBLIC include)
target_link_libraries(netobj_runtime PUBLIC netobj_gc netobj_rpc)
