netobj_layer(netobj_runtime
             any.c attributes.c close.c collector.c errors.c forks.c log.c names.c objects.c open.c
             option_values.c options.c revoke.c roots.c serve.c space.c text.c values.c watches.c weak.c
             calls/activation.c calls/answers.c calls/arguments.c calls/call.c calls/caller.c calls/client.c
             calls/deadlock_messages.c calls/deadlocks.c calls/delivery.c
             calls/dependencies.c calls/direct.c calls/dropping.c calls/future.c calls/gates.c calls/groups.c calls/hooks.c
             calls/local.c calls/method.c calls/misuse.c calls/outcome.c calls/parcel.c calls/promises.c calls/quotas.c
             calls/references.c calls/request.c calls/scopes.c calls/server.c calls/settling.c calls/stub.c calls/waiting.c
             gateway/catalogue.c gateway/gateway.c gateway/health.c gateway/leases.c gateway/operations.c
             gateway/reflection.c
             inspect/answers.c inspect/collect.c inspect/inspector.c inspect/keeps.c inspect/origins.c inspect/places.c
             inspect/stats.c inspect/walk.c
             ports/placeholders.c ports/ports.c ports/waiters.c
             relays/circuits.c relays/handover.c relays/legs.c relays/tunnels.c
             replicas/access.c replicas/accessors.c replicas/coherence.c replicas/source.c replicas/state.c
             routes/approach.c routes/events.c routes/listening.c routes/peers.c routes/routes.c routes/search.c
             routes/search_relays.c routes/sending.c
             service/client.c service/courier.c service/map.c service/names.c
             threads/domains.c threads/finalizer_backlog.c threads/finalizers.c threads/jobs.c threads/lanes.c
             threads/readers.c threads/steps.c threads/strand.c threads/workers.c)
netobj_generate(TARGET netobj_runtime IDL calls.idl INCLUDE_DIRS ${PROJECT_SOURCE_DIR}/gc PLAIN)
target_include_directories(netobj_runtime PUBLIC include)
target_link_libraries(netobj_runtime PUBLIC netobj_gc netobj_rpc)
