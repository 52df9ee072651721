/*
 * The whole worker over rings in memory: what sets the pace on a zero-copy NIC.
 *
 * Frames are 128 bytes, 5 % of them RT. The rings are topped up before every pass, as in overload,
 * and only the passes are timed. Every packet has to come out.
 */
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>

#include "../rig/random.h"
#include "../rig/rig.h"
#include "base/log.h"
#include "result.h"
#include "table.h"

#define DESTINATIONS 65536
#define FRAME_LENGTH 128
#define RT_EVERY 20
#define EGRESS 2
#define PACKETS_PER_ROUND (1 << 20)
#define ROUNDS 31

/* Only what differs from packet to packet, so that the generator leaves the cache alone. */
struct flow {
    uint32_t destination;
    uint16_t checksum;
} __attribute__((packed));

struct contender {
    struct rig *rig;
    const struct flow *flows;
    uint32_t next;
    unsigned cpu;
    double ns; /* a packet, in the last round */
} __attribute__((aligned(2 * LLR_CACHE_LINE)));

static struct flow *flows_create(const struct table *table, uint8_t *frame)
{
    const struct llr_address source = {.words = {htonl(0x0a000102)}};
    struct flow *flows = rig_allocate(DESTINATIONS, sizeof(*flows));
    uint64_t seed = 3;

    for (struct flow *flow = flows; flow < flows + DESTINATIONS; flow++) {
        const struct table_prefix *prefix = &table->prefixes[random_next(&seed) % table->count];
        uint32_t host = (uint64_t)random_next(&seed) >> prefix->length;
        const struct llr_address destination = {.words = {htonl(prefix->address | host)}};

        rig_build_udp(frame, &source, &destination, 1024, FRAME_LENGTH);
        *flow =
            (struct flow){destination.words[0], read16(frame + LLR_ETH_LENGTH + IPV4_AT(check))};
    }
    return flows;
}

static void top_up(struct contender *contender, const uint8_t *template)
{
    for (;; contender->next++) {
        const struct flow flow = contender->flows[contender->next % DESTINATIONS];
        uint8_t *frame = rig_receive(contender->rig, 0, contender->next % RT_EVERY == 0, 0,
                                     template, LLR_CACHE_LINE, FRAME_LENGTH);

        if (!frame)
            return;
        memcpy(frame + LLR_ETH_LENGTH + IPV4_AT(daddr), &flow, sizeof(flow.destination));
        write16(frame + LLR_ETH_LENGTH + IPV4_AT(check), flow.checksum);
    }
}

struct run {
    struct contender *contender;
    const uint8_t *template;
};

static void *run_round(void *argument)
{
    const struct run *run = argument;
    struct contender *contender = run->contender;
    struct egress *egress = &contender->rig->ports[EGRESS].egress;
    const uint32_t queued_before = egress->tx.cached_prod;
    uint64_t spent = 0, served = 0;
    uint32_t length;
    cpu_set_t cpus;

    CPU_ZERO(&cpus);
    CPU_SET(contender->cpu, &cpus);
    sched_setaffinity(0, sizeof(cpus), &cpus);

    egress->limit.bytes = UINT32_MAX; /* this NIC sends only between passes, but has no queue */
    while (served < PACKETS_PER_ROUND) {
        top_up(contender, run->template);

        uint64_t start = clock_now();

        worker_refresh(contender->rig->worker);
        served += worker_pass(contender->rig->worker);
        spent += clock_now() - start;
        while (rig_transmit(contender->rig, EGRESS, &length))
            continue;
    }
    if (egress->tx.cached_prod - queued_before != served) {
        log_error("the worker did not forward every packet");
        exit(EXIT_FAILURE);
    }
    contender->ns = (double)spent / (double)served;
    return NULL;
}

/* Runs one round on each at the same time. Returns the time a packet at their combined rate. */
static double run_together(struct contender *contenders, unsigned count, const uint8_t *template)
{
    pthread_t threads[2];
    struct run runs[2];
    double rate = 0;

    for (unsigned i = 0; i < count; i++) {
        runs[i] = (struct run){&contenders[i], template};
        if (pthread_create(&threads[i], NULL, run_round, &runs[i]) != 0)
            abort();
    }
    for (unsigned i = 0; i < count; i++) {
        pthread_join(threads[i], NULL);
        rate += 1 / contenders[i].ns;
    }
    return 1 / rate;
}

/* The processor's nominal rate, at which its time-stamp counter runs; 0 where it has none. */
static double cycles_per_ns(void)
{
#ifdef __x86_64__
    uint64_t start = clock_now(), first = __builtin_ia32_rdtsc();

    clock_sleep(20 * NS_PER_MS);
    return (double)(__builtin_ia32_rdtsc() - first) / (double)(clock_now() - start);
#else
    return 0;
#endif
}

enum {
    ONE_ROUTE,
    SQ,
    WHOLE_BATCHES, /* tells the cost of a second ring from that of a small budget */
    LL_WFQ,
    SECOND_WORKER,
    CONTENDERS
};

static void report(double ns[CONTENDERS][ROUNDS], size_t prefixes)
{
    struct result result = result_create();

    result_add(&result, "prefixes", (double)prefixes);
    result_add(&result, "ll-wfq, one route, ns a packet", median_of(ns[ONE_ROUTE], ROUNDS));
    result_add(&result, "sq, ns a packet", median_of(ns[SQ], ROUNDS));
    result_add(&result, "ll-wfq 64,60, ns a packet", median_of(ns[WHOLE_BATCHES], ROUNDS));
    result_add(&result, "ll-wfq, ns a packet", median_of(ns[LL_WFQ], ROUNDS));
    result_add(&result, "ll-wfq, TSC cycles a packet",
               median_of(ns[LL_WFQ], ROUNDS) * cycles_per_ns());
    result_add(&result, "worker in memory, full table against one route",
               median_ratio(ns[ONE_ROUTE], ns[LL_WFQ], ROUNDS));
    result_add(&result, "worker in memory, ll-wfq 4,60 against sq",
               median_ratio(ns[SQ], ns[LL_WFQ], ROUNDS));
    result_add(&result, "worker in memory, ll-wfq 64,60 against sq",
               median_ratio(ns[SQ], ns[WHOLE_BATCHES], ROUNDS));
    result_add(&result, "two workers in memory against one",
               median_ratio(ns[LL_WFQ], ns[SECOND_WORKER], ROUNDS));
    result_finish(&result);
}

int main(int argc, char **argv)
{
    struct table table = table_from_arguments(argc, argv);
    struct network *full = network_create(), *bare = network_create();
    uint8_t template[LLR_CACHE_LINE];
    struct flow *flows = flows_create(&table, template);
    struct contender contenders[CONTENDERS];
    double ns[CONTENDERS][ROUNDS];

    table_install(&table, full);
    bare->tables[LLR_IPV4]->routes[ROUTE_ID_DEFAULT] = bare->routes[0];

    for (unsigned i = 0; i < CONTENDERS; i++) {
        const struct rig_config config = {
            .policy = i == SQ ? POLICY_SQ : POLICY_LL_WFQ,
            .classes = 2,
            .prb = {i == WHOLE_BATCHES ? 64 : 4, 60},
        };

        contenders[i] = (struct contender){
            .rig = rig_create(i == ONE_ROUTE ? bare : full, &config),
            .flows = flows,
            .next = i * DESTINATIONS / CONTENDERS,
            .cpu = i == SECOND_WORKER ? 0 : 1,
        };
    }
    for (unsigned round = 0; round < ROUNDS; round++) {
        for (unsigned i = 0; i < SECOND_WORKER; i++)
            ns[i][round] = run_together(&contenders[i], 1, template);
        ns[SECOND_WORKER][round] = run_together(&contenders[LL_WFQ], 2, template);
    }
    report(ns, table.count);

    for (unsigned i = 0; i < CONTENDERS; i++)
        rig_destroy(contenders[i].rig);
    network_destroy(full);
    network_destroy(bare);
    free(flows);
    free(table.prefixes);
    return EXIT_SUCCESS;
}
