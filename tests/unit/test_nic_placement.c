/* Default CPUs for workers, on described machines. */
#include <stdio.h>
#include <string.h>

#include "nic/placement.h"

#include "support/unit.h"

#include "base/macros.h"

static const struct machine {
    const char *allowed, *local, *interrupted;
    unsigned cores; /* CPU n and n + cores are siblings; 0: no SMT */
    unsigned wanted;
    const char *expected, *reason;
} machines[] = {
    {"0", "", "", 0, 4, "0", "the only one allowed"},
    {"0-1", "", "", 0, 4, "1", "the highest-numbered"},
    {"0-7", "", "", 0, 2, "7 6", "the highest-numbered"},
    {"2,4-5", "", "", 0, 8, "5 4", "the highest-numbered"},
    {"0-1", "", "1", 0, 1, "0", "away from the NIC's interrupts"},
    {"0-15", "0-7", "6-7", 0, 3, "5 4 3", "on the NIC's NUMA node, away from"},
    {"0-15", "0-3", "0-1", 0, 8, "3 2", "on the NIC's NUMA node"},
    {"0-15", "0-7", "0-7", 0, 1, "15", "off the NIC's NUMA node, away from"},
    {"0-7", "", "3", 4, 3, "6 5 4", "away from"},
    {"0-7", "", "3", 4, 8, "6 5 4 2 1 0", "away from"},
    {"0-1,4,6", "", "", 4, 3, "6 4 1", "the highest-numbered"},
    {"0-3", "", "2-3", 2, 1, "1", "although every core takes"},
    {"0-7", "0-3", "0-7", 0, 2, "3 2", "although every CPU takes"},
    {"1022-5000", "", "", 0, 2, "1023", "the highest-numbered"},
};

static void workers_go_where_they_are_least_disturbed(void **state)
{
    (void)state;
    for (const struct machine *machine = machines; machine < machines + ARRAY_SIZE(machines);
         machine++) {
        struct cpu_topology topology = {0};
        char chosen[64] = "", reason[128];
        unsigned cpus[8];

        cpu_list_add(&topology.allowed, machine->allowed);
        cpu_list_add(&topology.local, machine->local);
        cpu_list_add(&topology.interrupted, machine->interrupted);
        for (unsigned cpu = 0; cpu < CPU_SETSIZE; cpu++)
            topology.core[cpu] = machine->cores ? cpu % machine->cores : cpu;
        unsigned count = placement_pick(&topology, machine->wanted, cpus, reason, sizeof(reason));
        for (unsigned i = 0; i < count; i++)
            sprintf(chosen + strlen(chosen), "%s%u", i ? " " : "", cpus[i]);
        assert_string_equal(chosen, machine->expected);
        assert_non_null(strstr(reason, machine->reason));
    }
}

static void this_host_yields_a_cpu_that_we_may_use(void **state)
{
    const int loopback = 1;
    unsigned cpus[CPU_SETSIZE];
    char reason[128];
    cpu_set_t allowed;

    (void)state;
    assert_int_equal(sched_getaffinity(0, sizeof(allowed), &allowed), 0);
    unsigned count = placement_choose(&loopback, 1, CPU_SETSIZE, cpus, reason, sizeof(reason));
    assert_int_equal(count, MAX(CPU_COUNT(&allowed) - 1, 1));
    assert_true(CPU_ISSET(cpus[0], &allowed));
    assert_false(placement_shares_interrupts(loopback, cpus[0]));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(workers_go_where_they_are_least_disturbed),
        cmocka_unit_test(this_host_yields_a_cpu_that_we_may_use),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
