/* Random work across network namespaces that are parted and joined. The spaces share a secret, so
 * they talk TLS and trace cycles. Two that lose only each other go on through a relay. */
#include "netns.h"
#include "run.h"

static void run_or_skip(const struct plan *plan) {
    netns_require();
    run_plan(plan);
}

/* TCP backs off, so a few unlucky partitions can add up to one silence. All of them fit in half the lease. */
TEST(partitions_shorter_than_the_lease_cost_nothing) {
    run_or_skip(&(struct plan){.name = "bridged-short",
                               .network = &bridged_network,
                               .lease_ms = 10000,
                               .rounds = 2,
                               .shortest_fault_ms = 20,
                               .longest_fault_ms = 300,
                               .calm_ms = 300});
}

TEST(partitions_longer_than_the_lease_cost_only_what_the_silent_held) {
    run_or_skip(&(struct plan){.name = "bridged-long",
                               .network = &bridged_network,
                               .lease_ms = 700,
                               .excuses_silence = true,
                               .rounds = 1,
                               .kills = 1,
                               .shortest_fault_ms = 700,
                               .longest_fault_ms = 1600,
                               .calm_ms = 1200});
}
