/* Two workers forward while the mirror rewrites their tables. Also run under ThreadSanitizer. */
#include <pthread.h>
#include <stdio.h>

#include "rig/random.h"
#include "rig/rig.h"
#include "support/messages.h"
#include "support/unit.h"
#include "tables/rcu.h"

#define WORKERS 2
#define CHANGES 1500

struct reader {
    struct rig *rig;
    pthread_t thread;
    bool stop;
    uint64_t steady_in, steady_out, misrouted;
};

/* The steady flow is 100 bytes long and must leave by interface 2; the other may go anywhere. */
static void reader_feed(struct reader *reader, uint64_t *seed)
{
    const struct llr_address source = {.words = {htonl(0x0a000102)}};
    const struct llr_address steady = {.words = {htonl(0x0a050001)}};
    const struct llr_address other = {.words = {htonl(0x0a050080 | random_next(seed) % 128)}};
    uint8_t frame[64];

    reader->steady_in += !!rig_receive(reader->rig, 0, 1, 0,
                                       rig_build_udp(frame, &source, &steady, 1, 100), 64, 100);
    rig_receive(reader->rig, 0, 0, 0, rig_build_udp(frame, &source, &other, 1, 64), 64, 64);
}

static void *reader_run(void *argument)
{
    struct reader *reader = argument;
    uint64_t seed = 1;

    rcu_reader_start();
    for (unsigned served = 0; served || !load_relaxed(&reader->stop);) {
        for (unsigned i = 0; i < 40 && !load_relaxed(&reader->stop); i++)
            reader_feed(reader, &seed);
        rcu_rest();
        worker_refresh(reader->rig->worker);
        served = worker_pass(reader->rig->worker);

        for (uint32_t port = 1, length; port <= NETWORK_IFACES; port++)
            while (rig_transmit(reader->rig, port, &length))
                if (length == 100)
                    *(port == 2 ? &reader->steady_out : &reader->misrouted) += 1;
        sched_yield();
    }
    rcu_reader_stop();
    return NULL;
}

/* All within the steady flow's /24, so that its trie nodes, ids and neighbours' chains change. */
static void change_something(struct mirror *mirror, uint64_t *seed)
{
    unsigned length = 25 + random_next(seed) % 8, host = 128 + random_next(seed) % 128;
    int ifindex = 3 + (int)(random_next(seed) % 2);
    char prefix[32], gateway[32];

    snprintf(prefix, sizeof(prefix), "10.5.0.%u", host);
    snprintf(gateway, sizeof(gateway), "10.0.9.%u", host % 8);

    const struct route_message route = {prefix, length, ifindex, host % 2 ? gateway : NULL, 0};

    messages_neighbour(mirror, RTM_NEWNEIGH, ifindex, route.gateway ?: prefix, host);
    messages_route(mirror, RTM_NEWROUTE, NLM_F_CREATE | NLM_F_EXCL, route);
    mirror_commit(mirror);
    messages_route(mirror, RTM_DELROUTE, 0, route);
    messages_neighbour(mirror, RTM_DELNEIGH, ifindex, route.gateway ?: prefix, host);
}

static void a_steady_flow_is_untouched_by_changes_round_it(void **state)
{
    const struct rig_config config = {.policy = POLICY_LL_WFQ, .classes = 2, .prb = {4, 60}};
    struct mirror *mirror = messages_start(MIRROR_LIMITS);
    const struct network network = {.fib = mirror->fib};
    struct reader readers[WORKERS] = {0};
    uint64_t seed = 2;

    (void)state;
    messages_neighbour(mirror, RTM_NEWNEIGH, 2, "10.0.2.2", 1);
    messages_route(mirror, RTM_NEWROUTE, 0,
                   (struct route_message){"10.5.0.0", 16, 2, "10.0.2.2", 0});
    messages_go_live(mirror);

    for (struct reader *reader = readers; reader < readers + WORKERS; reader++) {
        reader->rig = rig_create(&network, &config);
        assert_int_equal(pthread_create(&reader->thread, NULL, reader_run, reader), 0);
        while (!load_relaxed(&reader->rig->stats.classes[1].forwarded))
            sched_yield();
    }
    for (unsigned i = 0; i < CHANGES; i++)
        change_something(mirror, &seed);
    assert_int_equal(mirror->phase, MIRROR_LIVE);

    for (struct reader *reader = readers; reader < readers + WORKERS; reader++) {
        store_relaxed(&reader->stop, true);
        pthread_join(reader->thread, NULL);
        assert_int_equal(reader->misrouted, 0);
        assert_int_equal(reader->steady_out, reader->steady_in);
        rig_destroy(reader->rig);
    }
    mirror_destroy(mirror);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_steady_flow_is_untouched_by_changes_round_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
