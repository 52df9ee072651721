/*
 * Our IPv4 look-up against DPDK's rte_fib (DIR24_8, bulk), on random addresses.
 *
 * DPDK gets its best: two-byte next hops, huge pages, bursts of 64, and the faster of its scalar
 * and AVX-512 look-ups. Ours runs in the batches that the worker uses. All answers must agree.
 */
#include <rte_eal.h>
#include <rte_fib.h>
#include <rte_malloc.h>
#include <stdlib.h>

/* DPDK has its own of these, with the same meaning. */
#undef NS_PER_S
#undef likely
#undef unlikely

#include "../rig/random.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/pages.h"
#include "result.h"
#include "table.h"

#define ADDRESSES (1 << 22)
#define ROUNDS 31
#define OUR_BURST 32 /* LOOKAHEAD; libxdp's headers clash with DPDK's */
#define DPDK_BURST 64
#define DPDK_HEAP_SIZE ((size_t)1 << 30)
#define DPDK_GROUPS 32000 /* what a two-byte entry can number */

/* The EAL's own memory would have small pages unless the host had set huge ones aside. */
static int dpdk_open_heap(void)
{
    char *arguments[] = {"micro-fib",
                         "--no-huge",
                         "--no-pci",
                         "--no-shconf",
                         "--no-telemetry",
                         "--log-level=3",
                         "-m",
                         "64",
                         "--force-max-simd-bitwidth=512"};
    void *heap = pages_map(DPDK_HEAP_SIZE, true);

    if (!heap || rte_eal_init(ARRAY_SIZE(arguments), arguments) < 0 ||
        rte_malloc_heap_create("huge") < 0 ||
        rte_malloc_heap_memory_add("huge", heap, DPDK_HEAP_SIZE, NULL, 0, RTE_PGSIZE_2M) < 0)
        return -1;
    return rte_malloc_heap_get_socket("huge");
}

static struct rte_fib *dpdk_create(const struct table *table)
{
    struct rte_fib_conf config = {
        .type = RTE_FIB_DIR24_8,
        .default_nh = ROUTE_ID_DEFAULT,
        .max_routes = (int)table->count,
        .dir24_8 = {.nh_sz = RTE_FIB_DIR24_8_2B, .num_tbl8 = DPDK_GROUPS},
    };
    int heap = dpdk_open_heap();
    struct rte_fib *fib = heap < 0 ? NULL : rte_fib_create("table", heap, &config);

    for (size_t i = 0; fib && i < table->count; i++) {
        const struct table_prefix *prefix = &table->prefixes[i];

        if (rte_fib_add(fib, prefix->address, prefix->length, prefix->id) < 0)
            return NULL;
    }
    return fib;
}

static bool answers_agree(const struct lpm *ours, struct rte_fib *theirs, uint32_t *addresses)
{
    for (size_t i = 0; i < ADDRESSES; i += OUR_BURST) {
        uint16_t our_ids[OUR_BURST];
        uint64_t their_ids[OUR_BURST];

        lpm_lookup_ipv4_batch(ours, addresses + i, our_ids, OUR_BURST);
        rte_fib_lookup_bulk(theirs, addresses + i, their_ids, OUR_BURST);
        for (size_t j = 0; j < OUR_BURST; j++)
            if (our_ids[j] != their_ids[j])
                return false;
    }
    return true;
}

static double time_ours(const struct lpm *lpm, const uint32_t *addresses)
{
    uint16_t ids[OUR_BURST];
    uint64_t start = clock_now();

    for (size_t i = 0; i < ADDRESSES; i += OUR_BURST)
        lpm_lookup_ipv4_batch(lpm, addresses + i, ids, OUR_BURST);
    return (double)(clock_now() - start) / ADDRESSES;
}

static double time_dpdk(struct rte_fib *fib, uint32_t *addresses)
{
    uint64_t ids[DPDK_BURST];
    uint64_t start = clock_now();

    for (size_t i = 0; i < ADDRESSES; i += DPDK_BURST)
        rte_fib_lookup_bulk(fib, addresses + i, ids, DPDK_BURST);
    return (double)(clock_now() - start) / ADDRESSES;
}

/* Each is timed on its second pass, so that none pays for the cache that another has filled. */
static void contest(const struct lpm *lpm, struct rte_fib *fib, uint32_t *addresses,
                    struct result *result)
{
    double ours[ROUNDS], scalar[ROUNDS], vector[ROUNDS];

    for (unsigned round = 0; round < ROUNDS; round++) {
        time_ours(lpm, addresses);
        ours[round] = time_ours(lpm, addresses);
        rte_fib_select_lookup(fib, RTE_FIB_LOOKUP_DIR24_8_SCALAR_MACRO);
        time_dpdk(fib, addresses);
        scalar[round] = time_dpdk(fib, addresses);
        rte_fib_select_lookup(fib, RTE_FIB_LOOKUP_DEFAULT); /* AVX-512, if there is any */
        vector[round] = time_dpdk(fib, addresses);
    }

    const double *best = median_of(scalar, ROUNDS) < median_of(vector, ROUNDS) ? scalar : vector;

    result_add(result, "xdp-llrouter, ns a look-up", median_of(ours, ROUNDS));
    result_add(result, "rte_fib scalar, ns a look-up", median_of(scalar, ROUNDS));
    result_add(result, "rte_fib vector, ns a look-up", median_of(vector, ROUNDS));
    result_add(result, "FIB look-up rate against rte_fib's", median_ratio(best, ours, ROUNDS));
}

int main(int argc, char **argv)
{
    struct table table = table_from_arguments(argc, argv);
    struct network *network = network_create();
    const struct lpm *lpm = &network->tables[LLR_IPV4]->lpm;
    struct rte_fib *fib = dpdk_create(&table);
    uint32_t *addresses = pages_map(ADDRESSES * sizeof(*addresses), true);
    uint64_t seed = 2;

    if (!fib || !addresses) {
        log_error("cannot build DPDK's table");
        exit(EXIT_FAILURE);
    }
    table_install(&table, network);
    for (size_t i = 0; i < ADDRESSES; i++)
        addresses[i] = random_next(&seed);
    if (!answers_agree(lpm, fib, addresses)) {
        log_error("the two tables give different answers");
        exit(EXIT_FAILURE);
    }

    struct result result = result_create();

    result_add(&result, "prefixes", (double)table.count);
    contest(lpm, fib, addresses, &result);
    result_finish(&result);
    network_destroy(network);
    free(table.prefixes);
    return EXIT_SUCCESS;
}
