/* Random work through a proxy that cuts, stalls and resets connections, while processes are stopped and
 * killed. */
#include "run.h"
#include "test.h"

TEST(faults_shorter_than_the_lease_cost_nothing) {
    run_plan(&(struct plan){.name = "proxied-short",
                            .network = &proxied_network,
                            .lease_ms = 10000,
                            .rounds = 4,
                            .kills = 1,
                            .shortest_fault_ms = 20,
                            .longest_fault_ms = 400,
                            .calm_ms = 200});
}

TEST(faults_longer_than_the_lease_cost_only_what_the_silent_held) {
    run_plan(&(struct plan){.name = "proxied-long",
                            .network = &proxied_network,
                            .lease_ms = 700,
                            .excuses_silence = true,
                            .rounds = 1,
                            .kills = 2,
                            .shortest_fault_ms = 700,
                            .longest_fault_ms = 1600,
                            .calm_ms = 700});
}
