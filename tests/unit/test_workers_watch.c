/* When `--path auto` leaves a worker, and when bulk TCP does, on a model of one ring. */
#include "base/clock.h"
#include "llr/bulk_tcp.h"
#include "support/unit.h"

#define MS NS_PER_MS
#define COARSE_TICK (4 * MS)
#define SERVICE_NS 4000ULL
#define DEPTH 512
#define MSS 1448

struct worker {
    struct llr_ring ring;
    struct llr_worker_watch watch;
    uint64_t now, free_at;
    uint64_t absence, period; /* it is kept from its core for so long in each period */
    unsigned offered, elsewhere;
};

static struct worker worker_new(void)
{
    return (struct worker){.ring.capacity = 512, .now = 100 * NS_PER_S};
}

static void worker_serve(struct worker *worker)
{
    while (worker->ring.consumed != (uint32_t)worker->ring.admitted) {
        if (worker->period && worker->free_at % worker->period < worker->absence)
            worker->free_at += worker->absence - worker->free_at % worker->period;
        if (worker->free_at + SERVICE_NS > worker->now)
            return;
        worker->free_at += SERVICE_NS;
        worker->ring.consumed++;
    }
    worker->free_at = worker->now;
}

/* Offers so many times what the worker can do, as `choose a path` would. Returns the share lost. */
static double offer(struct worker *worker, double load, uint64_t duration)
{
    struct llr_ring *ring = &worker->ring;
    uint64_t end = worker->now + duration, refused = ring->refused;

    worker->offered = worker->elsewhere = 0;
    for (; worker->now < end; worker->now += (uint64_t)(SERVICE_NS / load), worker->offered++) {
        uint64_t coarse = worker->now - worker->now % COARSE_TICK;

        worker_serve(worker);
        if (coarse != ring->tick)
            llr_ring_tick(ring, &worker->watch, coarse);
        if (!llr_workers_are_avoided(&worker->watch, coarse) && llr_ring_needs_look(ring))
            llr_ring_look(ring, &worker->watch, worker->now);
        if (llr_workers_are_avoided(&worker->watch, coarse) || llr_ring_is_stalled(ring, coarse))
            worker->elsewhere++;
        else if (!llr_ring_refuses(ring, LLR_RANK_PLAIN, DEPTH))
            ring->admitted++;
    }
    return (double)(ring->refused - refused) / worker->offered;
}

static void a_worker_that_keeps_up_is_kept(void **state __attribute__((unused)))
{
    struct worker worker = worker_new();

    worker.absence = MS;
    worker.period = 20 * MS;
    assert_true(offer(&worker, 0.9, NS_PER_S) == 0);
    assert_int_equal(worker.elsewhere, 0);
}

static void a_flood_stays_with_the_worker_through_its_stalls(void **state __attribute__((unused)))
{
    struct worker worker = worker_new();

    offer(&worker, 2, 10 * MS);
    worker.absence = 3 * MS;
    worker.period = 37 * MS;
    assert_true(offer(&worker, 2, NS_PER_S) > 0.5);
    assert_int_equal(worker.elsewhere, 0);
}

static void a_flood_waits_for_a_worker_that_is_slow_to_wake(void **state __attribute__((unused)))
{
    struct worker worker = worker_new();

    worker.absence = 3 * MS;
    worker.period = 10 * NS_PER_S;
    offer(&worker, 3, 100 * MS);
    assert_int_equal(worker.elsewhere, 0);
}

static void a_flood_stays_with_the_worker_through_a_lull(void **state __attribute__((unused)))
{
    struct worker worker = worker_new();

    offer(&worker, 2, 200 * MS);
    offer(&worker, 1.1, 45 * MS);
    assert_int_equal(worker.elsewhere, 0);
    offer(&worker, 1.1, 100 * MS);
    assert_true(worker.elsewhere > 0);
}

static void nothing_waits_long_behind_a_flood(void **state __attribute__((unused)))
{
    struct worker worker = worker_new();

    worker.ring.capacity = 4096;
    offer(&worker, 2, 100 * MS);
    assert_true(offer(&worker, 2, 100 * MS) < 0.501); /* so the worker is never idle */
    assert_in_range(worker.ring.admitted - worker.ring.consumed, 1, LLR_LEAST_ROOM);
    for (unsigned i = 0; i < 3000; i++, worker.ring.admitted++)
        assert_false(llr_ring_refuses(&worker.ring, i % 2 ? LLR_RANK_NEW : LLR_RANK_KNOWN, DEPTH));
    assert_true(llr_ring_refuses(&worker.ring, LLR_RANK_FLOOD, DEPTH));

    worker.now += 20 * MS;
    assert_true(offer(&worker, 100, 150000) == 0); /* a burst of 3,750 */
    assert_true(llr_ring_refuses(&worker.ring, LLR_RANK_FLOOD, DEPTH));
}

static void a_quota_loses_nothing_and_seldom_delays(void **state __attribute__((unused)))
{
    static const double loads[] = {0.4, 0.004}; /* the ring fills, or only waits */

    for (unsigned i = 0; i < 2; i++) {
        struct worker worker = worker_new();

        worker.absence = 80 * MS;
        worker.period = 100 * MS;
        assert_true(offer(&worker, loads[i], 8 * NS_PER_S) == 0);
        assert_true(worker.elsewhere > 0.88 * worker.offered);
        assert_int_equal(worker.watch.lack, LLR_LACK_STARVED);
    }
}

static void a_quiet_router_returns_by_the_clock(void **state __attribute__((unused)))
{
    struct worker worker = worker_new();

    worker.absence = 80 * MS;
    worker.period = 100 * MS;
    offer(&worker, 0.4, 9 * NS_PER_S);
    worker.period = 0;
    worker.now += LLR_MOST_HOLD_NS + COARSE_TICK;
    offer(&worker, 0.4, 10 * MS);
    assert_int_equal(worker.elsewhere, 0);
}

static void a_worker_that_is_a_little_too_slow_is_left(void **state __attribute__((unused)))
{
    struct worker worker = worker_new();

    assert_true(offer(&worker, 1.4, NS_PER_S) > 0.25); /* more than Linux could carry */
    worker = worker_new();
    worker.ring.is_contended = true;
    assert_true(offer(&worker, 1.4, 2 * NS_PER_S) < 0.01);
    worker = worker_new();
    assert_true(offer(&worker, 1.2, 2 * NS_PER_S) < 0.01);
    assert_int_equal(worker.watch.lack, LLR_LACK_SPEED);

    llr_workers_note_flood(&worker.watch, worker.now);
    offer(&worker, 1.2, NS_PER_S);
    assert_int_equal(worker.elsewhere, 0);
}

static void receive_work_on_its_cpu_matters_once_a_ring_fills(void **state __attribute__((unused)))
{
    struct worker worker = worker_new();

    for (unsigned i = 0; i < 200; i++) {
        llr_workers_note_sharing(&worker.watch, 1, false, worker.now);
        assert_true(offer(&worker, i < 10 ? 0.5 : 3, 8 * MS) == 0);
        assert_true(i == 10 || worker.elsewhere == (i < 10 ? 0 : worker.offered));
    }
    offer(&worker, 0.01, LLR_FIRST_HOLD_NS + COARSE_TICK);
    offer(&worker, 0.5, 10 * MS);
    assert_int_equal(worker.elsewhere, 0);
}

static void receive_work_that_lasts_takes_its_cpu(void **state __attribute__((unused)))
{
    struct worker worker = worker_new();

    for (uint64_t time = 0; time < 2 * LLR_SHARING_NS; time += 8 * MS) {
        llr_workers_note_sharing(&worker.watch, 1, false, worker.now + time);
        assert_int_equal(llr_workers_are_avoided(&worker.watch, worker.now + time),
                         time >= LLR_SHARING_NS);
    }
}

struct connection {
    struct llr_tcp_flow flow;
    struct llr_ring ring;
    uint32_t next[2];
};

static bool moves(struct connection *connection, unsigned direction, unsigned payload,
                  unsigned flags)
{
    const struct llr_segment segment = {77, connection->next[direction], payload, flags, direction};
    bool has_moved = llr_tcp_flow_moves(&connection->flow, &segment, &connection->ring, NS_PER_S);

    connection->next[direction] += payload + (flags == LLR_TCP_SYN);
    connection->ring.admitted += !has_moved;
    return has_moved;
}

static void worker_send_all(struct connection *connection)
{
    connection->ring.sent = connection->ring.consumed = connection->ring.admitted;
}

static struct connection connection_open(void)
{
    struct connection connection = {.ring = {.capacity = 64, .admitted = UINT32_MAX - 3},
                                    .next = {UINT32_MAX - 2000, 5}};

    worker_send_all(&connection);
    assert_false(moves(&connection, 0, 0, LLR_TCP_SYN));
    assert_false(moves(&connection, 1, 0, LLR_TCP_SYN));
    assert_false(moves(&connection, 0, 0, 0));
    return connection;
}

static void bulk_tcp_moves_only_behind_its_earlier_packets(void **state __attribute__((unused)))
{
    struct connection connection = connection_open();

    assert_false(moves(&connection, 0, MSS, 0));
    connection.ring.consumed = connection.ring.admitted; /* taken, but not yet sent */
    assert_false(moves(&connection, 0, MSS, 0));
    assert_false(moves(&connection, 1, 0, 0));

    worker_send_all(&connection);
    connection.ring.admitted += 5; /* other flows' */
    assert_true(moves(&connection, 0, MSS, 0));
    assert_true(moves(&connection, 1, 0, 0));
    assert_true(moves(&connection, 0, 10, LLR_TCP_PSH));
}

static void bulk_tcp_moves_rather_than_be_dropped(void **state __attribute__((unused)))
{
    struct connection connection = connection_open();

    for (unsigned waiting = 3; waiting < connection.ring.capacity; waiting++)
        assert_false(moves(&connection, 0, MSS, 0));
    assert_true(moves(&connection, 0, MSS, 0));
}

static void messages_and_stray_segments_keep_the_socket(void **state __attribute__((unused)))
{
    struct connection connection = connection_open();

    for (unsigned i = 0; i < 20; i++) {
        worker_send_all(&connection);
        assert_false(moves(&connection, 0, MSS, LLR_TCP_PSH));
        assert_false(moves(&connection, 0, 100, 0));
        connection.next[1] += 1000003;
        assert_false(moves(&connection, 1, MSS, 0));
    }
}

static void no_flow_takes_a_live_download_s_entry(void **state __attribute__((unused)))
{
    struct connection connection = connection_open();
    const struct llr_segment other = {.hash = 78, .flags = LLR_TCP_SYN};

    worker_send_all(&connection);
    assert_true(moves(&connection, 0, MSS, 0));
    assert_false(llr_tcp_flow_moves(&connection.flow, &other, &connection.ring, 2 * NS_PER_S));
    assert_true(moves(&connection, 0, 0, 0));
    assert_false(llr_tcp_flow_moves(&connection.flow, &other, &connection.ring, 4 * NS_PER_S));
    assert_int_equal(connection.flow.hash, other.hash);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_worker_that_keeps_up_is_kept),
        cmocka_unit_test(a_flood_stays_with_the_worker_through_its_stalls),
        cmocka_unit_test(a_flood_waits_for_a_worker_that_is_slow_to_wake),
        cmocka_unit_test(a_flood_stays_with_the_worker_through_a_lull),
        cmocka_unit_test(nothing_waits_long_behind_a_flood),
        cmocka_unit_test(a_quota_loses_nothing_and_seldom_delays),
        cmocka_unit_test(a_quiet_router_returns_by_the_clock),
        cmocka_unit_test(a_worker_that_is_a_little_too_slow_is_left),
        cmocka_unit_test(receive_work_on_its_cpu_matters_once_a_ring_fills),
        cmocka_unit_test(receive_work_that_lasts_takes_its_cpu),
        cmocka_unit_test(bulk_tcp_moves_only_behind_its_earlier_packets),
        cmocka_unit_test(bulk_tcp_moves_rather_than_be_dropped),
        cmocka_unit_test(messages_and_stray_segments_keep_the_socket),
        cmocka_unit_test(no_flow_takes_a_live_download_s_entry),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
