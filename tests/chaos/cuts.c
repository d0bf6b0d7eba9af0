/* Random work while connections are cut at random bytes. Nobody dies and no lease runs out, so the checker
 * excuses nothing. */
#include "run.h"
#include "test.h"

enum { LEASE_MS = 60000, CUTS = 100 };

TEST(cuts_cost_nothing) {
    run_plan(&(struct plan){.name = "cuts", .network = &proxied_network, .lease_ms = LEASE_MS, .cuts = CUTS});
}

TEST(cuts_under_tls_cost_nothing) {
    run_plan(&(struct plan){.name = "cuts-tls",
                            .network = &proxied_network,
                            .options = "secret-file=" SECRET_PATH " dial=loopback,unix",
                            .lease_ms = LEASE_MS,
                            .cuts = CUTS});
}

TEST(cuts_on_the_way_through_changing_relays_cost_nothing) {
    run_plan(&(struct plan){.name = "cuts-relays",
                            .network = &proxied_network,
                            .lease_ms = LEASE_MS,
                            .cuts = CUTS,
                            .moves = BETWEEN_RELAYS});
}

TEST(cuts_and_moves_to_other_addresses_and_transports_cost_nothing) {
    run_plan(&(struct plan){.name = "cuts-moves",
                            .network = &gated_network,
                            .lease_ms = LEASE_MS,
                            .cuts = CUTS,
                            .moves = BETWEEN_GATES});
}
