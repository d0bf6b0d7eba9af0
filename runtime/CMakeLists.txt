netobj_layer(netobj_runtime
             core/errors.c core/forks.c core/option_values.c core/options.c
             buffers/buffers.c buffers/fds.c buffers/pools.c buffers/regions.c
             scheduling/domains.c scheduling/interrupts.c scheduling/io_threads.c scheduling/jobs.c
             scheduling/locks.c scheduling/log.c scheduling/order.c scheduling/pollers.c scheduling/threads.c
             scheduling/timers.c scheduling/turns.c scheduling/retirees.c scheduling/workers.c scheduling/thread_state.c
             heap/any.c heap/attributes.c heap/collector.c heap/finalizer_backlog.c heap/finalizers.c heap/objects.c
             heap/origins.c heap/placements.c heap/places.c heap/roots.c heap/values.c
             connections/approach.c connections/connections.c connections/dialer.c connections/dialer_relays.c
             connections/borrower.c connections/lender.c
             connections/events.c connections/listening.c connections/network.c connections/operations.c
             connections/peers.c connections/pipes.c connections/sending.c connections/session_input.c
             connections/session_output.c connections/sessions.c connections/warm.c
             calls/arguments.c calls/call.c calls/hooks.c calls/incoming.c calls/memory.c calls/metrics.c
             calls/attachments.c calls/inner.c calls/outgoing.c calls/references.c calls/scopes.c
             calls/server/admission.c calls/server/answers.c calls/server/barrier.c calls/server/caller.c
             calls/server/method.c
             calls/server/unconfirmed.c calls/server/request.c calls/server/server.c calls/server/server_call.c
             calls/client/client.c calls/client/deadlock_messages.c calls/client/deadlocks.c calls/client/dependencies.c
             calls/client/direct.c calls/client/dropping.c calls/client/future.c calls/client/groups.c
             calls/client/local.c calls/client/misuse.c calls/client/outcome.c calls/client/promises.c
             calls/client/quotas.c calls/client/remote.c calls/client/settling.c calls/client/stub.c
             calls/client/receipts.c calls/client/waiting.c
             watches/watches.c
             relays/circuits.c relays/legs.c relays/tunnels.c
             ports/placeholders.c ports/ports.c ports/waiters.c
             streams/callbacks.c streams/readers.c streams/readiness.c streams/runs.c streams/streams.c
             streams/takes.c streams/writers.c
             replicas/access.c replicas/accessors.c replicas/coherence.c replicas/source.c replicas/state.c
             names/names.c names/text.c names/weak.c
             service/client.c service/map.c service/names.c service/reporter.c
             gateway/catalogue.c gateway/gateway.c gateway/health.c gateway/leases.c gateway/operations.c
             gateway/pumps.c gateway/reflection.c
             inspect/answers.c inspect/collect.c inspect/inspector.c inspect/keeps.c inspect/operations.c
             inspect/explanations.c inspect/sites.c inspect/stats.c inspect/walk.c
             bindings/declarations.c bindings/description.c bindings/enclosures.c
             bindings/files.c bindings/handles.c bindings/interfaces.c
             bindings/reading.c bindings/revivals.c bindings/types.c
             imports/calls.c imports/errands.c imports/followers.c imports/imports.c imports/places.c imports/search.c
             imports/watchers.c
             close.c notify.c open.c revoke.c serve.c wiring.c)
netobj_generate(TARGET netobj_runtime IDL calls.idl INCLUDE_DIRS ${PROJECT_SOURCE_DIR}/gc PLAIN)
set_property(SOURCE open.c PROPERTY COMPILE_DEFINITIONS NETOBJ_VERSION="${PROJECT_VERSION}")
set_property(SOURCE calls/server/barrier.c PROPERTY COMPILE_OPTIONS # barrier.h says why.
             -fno-asynchronous-unwind-tables -fno-unwind-tables -fno-exceptions -fno-optimize-sibling-calls -fno-lto)
target_compile_definitions(netobj_runtime PRIVATE NETOBJ_NO_HANDLE_CHECKS) # Their macros would rewrite the definitions.
target_include_directories(netobj_runtime PUBLIC include)
target_link_libraries(netobj_runtime PUBLIC netobj_gc netobj_rpc)
