/* The whole XDP program in floods of three times what can pass: who is dropped? */
#include <netinet/in.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/macros.h"
#include "llr/flood/flows.h"
#include "support/unit.h"
#include "support/xdp/bottleneck.h"

#define EF 46
#define CALLS 10
#define CALL_GAP                                                                       \
    (BOTTLENECK_PPS / 50 / CALLS)   /* in frames, from one call's packet to the next's \
                                     */
#define TENTH (BOTTLENECK_PPS / 10) /* of a second */
#define VICTIM "10.0.2.2"

static struct bottleneck router;

static unsigned below(unsigned bound)
{
    return lrand48() % bound;
}

static uint16_t any_port(void)
{
    return 1024 + below(64000);
}

static const char *anyone(void)
{
    return address_text("%u.%u.%u.%u", 11 + below(100), below(256), below(256), below(256));
}

static struct frame_spec reversed(struct frame_spec spec)
{
    return (struct frame_spec){.source = spec.destination ?: VICTIM,
                               .destination = spec.source,
                               .sport = spec.dport,
                               .dport = spec.sport,
                               .ipv6 = spec.ipv6,
                               .protocol = spec.protocol};
}

/* Floods. */

typedef struct frame_spec shape(void);

static struct frame_spec one_flow(void)
{
    return (struct frame_spec){.source = "198.18.0.1", .sport = 7, .dport = 5004};
}

static struct frame_spec like_calls(void)
{
    return (struct frame_spec){
        .source = anyone(), .sport = any_port(), .dport = 5004, .payload = 172};
}

/* 3,000 flows that each send less than a call does. */
static struct frame_spec botnet(void)
{
    unsigned bot = below(3000);

    return (struct frame_spec){.source = address_text("%u.1.2.%u", 11 + bot % 100, bot / 100),
                               .sport = 2000 + bot,
                               .dport = 5004,
                               .payload = 172};
}

static struct frame_spec random_udp(void)
{
    return (struct frame_spec){.source = anyone(),
                               .sport = any_port(),
                               .dport = any_port(),
                               .ttl = 30 + below(200),
                               .payload = 1 + below(100)};
}

static struct frame_spec reflection(void)
{
    return (struct frame_spec){
        .source = anyone(), .sport = 53, .dport = any_port(), .payload = 18 + below(200)};
}

static struct frame_spec syn(void)
{
    return (struct frame_spec){.source = anyone(),
                               .sport = any_port(),
                               .dport = 443,
                               .protocol = IPPROTO_TCP,
                               .tcp_flags = LLR_TCP_SYN};
}

static struct frame_spec ack(void)
{
    return (struct frame_spec){
        .source = anyone(), .sport = any_port(), .dport = any_port(), .protocol = IPPROTO_TCP};
}

static struct frame_spec subnet(void)
{
    return (struct frame_spec){.source = anyone(),
                               .destination = address_text("10.0.%u.%u", below(4), 2 + below(250)),
                               .sport = 123,
                               .dport = any_port()};
}

static struct frame_spec orphans(void)
{
    return (struct frame_spec){.source = anyone(),
                               .fragment = true,
                               .fragment_offset = 1 + below(8000),
                               .identification = below(65536)};
}

static struct frame_spec one_endless_datagram(void)
{
    return (struct frame_spec){.fragment = true, .fragment_offset = 1 + below(8000)};
}

static struct frame_spec expiring(void)
{
    return (struct frame_spec){
        .source = anyone(), .sport = any_port(), .dport = any_port(), .ttl = 1};
}

static struct frame_spec broadcast(void)
{
    return (struct frame_spec){.dmac = "ff:ff:ff:ff:ff:ff",
                               .destination = "255.255.255.255",
                               .source = anyone(),
                               .sport = any_port()};
}

static struct frame_spec ipv6(void)
{
    return (struct frame_spec){.ipv6 = true,
                               .source =
                                   address_text("2001:db8:%x::%x", below(65536), below(65536)),
                               .destination = address_text("fd00:2::%x", below(65536)),
                               .sport = any_port(),
                               .dport = 5004};
}

static struct frame_spec arp(void)
{
    return (struct frame_spec){.dmac = "ff:ff:ff:ff:ff:ff",
                               .ethertype = LLR_ETHERTYPE_ARP,
                               .smac =
                                   address_text("02:00:00:01:%02x:%02x", below(256), below(256))};
}

static struct frame_spec nameless(void)
{
    return (struct frame_spec){.dmac = "01:80:c2:00:00:0f", .ethertype = 0x88b5};
}

static shape *const vectors[] = {reflection, syn, ipv6,   expiring,  arp,
                                 orphans,    ack, subnet, broadcast, one_flow};

static struct frame_spec four_at_once(void)
{
    return vectors[below(4)]();
}

static struct frame_spec ten_at_once(void)
{
    return vectors[below(ARRAY_SIZE(vectors))]();
}

static struct frame_spec changing(void)
{
    return vectors[router.now / (NS_PER_S / 10) % ARRAY_SIZE(vectors)]();
}

static struct frame_spec marked(void)
{
    struct frame_spec spec = like_calls();

    spec.dscp = EF;
    return spec;
}

/* What should survive. Each is asked for its next frame, and says whether that has passed. */

typedef bool traffic(unsigned number);

static struct frame_spec call(unsigned number)
{
    return (struct frame_spec){.source = address_text("%u.9.9.9", 20 + number % CALLS),
                               .sport = 20000 + number % CALLS,
                               .dport = 5004,
                               .payload = 172};
}

static bool calls(unsigned number)
{
    return bottleneck_offer(&router, call(number));
}

static bool marked_calls(unsigned number)
{
    struct frame_spec spec = call(number);

    spec.dscp = EF;
    return bottleneck_offer(&router, spec);
}

static bool two_way_calls(unsigned number)
{
    bottleneck_send(&router, reversed(call(number)));
    return calls(number);
}

static bool queries(unsigned number)
{
    struct frame_spec answer = {.source = "20.9.9.9", .sport = 53, .dport = 1024 + number};

    bottleneck_send(&router, reversed(answer));
    return bottleneck_offer(&router, answer);
}

static bool new_connections(unsigned number)
{
    return bottleneck_offer(&router, (struct frame_spec){.source = anyone(),
                                                         .sport = 1024 + number,
                                                         .dport = 22,
                                                         .protocol = IPPROTO_SCTP});
}

static bool link_protocols(unsigned number)
{
    static const struct frame_spec frames[] = {
        {.dmac = "09:00:2b:00:00:05", .ethertype = 100},    /* IS-IS */
        {.dmac = "01:1b:19:00:00:00", .ethertype = 0x88f7}, /* PTP */
        {.ethertype = 0x888e},                              /* EAPOL */
        {.dmac = "01:80:c2:00:00:02", .ethertype = 0x8809}, /* LACP */
    };

    return bottleneck_offer(&router, frames[number % ARRAY_SIZE(frames)]);
}

/* Returns how many of its two fragments pass. */
static unsigned datagram_offer(struct frame_spec first, bool is_reversed)
{
    struct frame_spec last = first;

    first.fragment = true;
    last.fragment_offset = 185;

    unsigned passed = bottleneck_offer(&router, is_reversed ? last : first);

    return passed + bottleneck_offer(&router, is_reversed ? first : last);
}

static bool long_sip_messages(unsigned number)
{
    return datagram_offer(
               (struct frame_spec){
                   .source = "20.9.9.9", .sport = 5060, .dport = 5060, .identification = number},
               false) == 2;
}

/* Offers them together for so many tenths of a second, and returns the share that `kept` loses. */
static double beside(shape *flood, traffic *kept, unsigned tenths)
{
    static unsigned number;
    unsigned offered = 0, lost = 0;

    for (unsigned i = 0; i < tenths * TENTH; i++) {
        if (i % CALL_GAP == CALL_GAP - 1 - i / CALL_GAP % 3) {
            offered++;
            lost += !kept(number++ % 60000);
        } else if (flood) {
            bottleneck_offer(&router, flood());
        } else {
            router.now += NS_PER_S / BOTTLENECK_PPS;
            router.budget = 8;
        }
    }
    return (double)lost / offered;
}

static int setup(void **state __attribute__((unused)))
{
    srand48(1);
    bottleneck_reset(&router);
    return 0;
}

#define assert_share(share, least, most) assert_in_range((share)*1000, (least)*1000, (most)*1000)

struct row {
    const char *name;
    shape *flood;
};

static void only_the_flood_pays(void **state)
{
    shape *flood = ((const struct row *)*state)->flood;
    /* Each new shape is found within 1,500 packets, and until then newcomers lose two in three. */
    const double most_while_changing = 1500 / (BOTTLENECK_PPS * 0.1) * 2 / 3;

    beside(NULL, calls, 2);
    assert_share(beside(flood, calls, 2), 0, 0);
    assert_share(beside(flood, queries, 1), 0, 0);
    assert_share(beside(flood, new_connections, flood == changing ? 10 : 2), 0,
                 flood == changing ? most_while_changing : 0.03);
    assert_share(beside(flood, link_protocols, 1), 0, flood == changing ? most_while_changing : 0);
}

static void without_the_filter_everyone_pays(void **state __attribute__((unused)))
{
    router.harness.program.kernel->seed = 0;
    beside(NULL, calls, 2);
    assert_share(beside(like_calls, calls, 3), 0.55, 0.8);
}

static void the_highest_class_has_it_too(void **state __attribute__((unused)))
{
    beside(NULL, marked_calls, 1);
    assert_share(beside(marked, marked_calls, 3), 0, 0);
}

static void calls_keep_their_standing_while_nothing_else_passes(void **state
                                                                __attribute__((unused)))
{
    beside(NULL, calls, 2);
    beside(like_calls, calls, 1);
    router.capacity = 0; /* as while a long ring is worked off */
    assert_share(beside(botnet, calls, 2), 0, 0);
}

static void a_call_can_begin_in_a_flood_that_looks_like_it(void **state __attribute__((unused)))
{
    beside(botnet, new_connections, 2);
    assert_share(beside(botnet, two_way_calls, 2), 0, 0);
}

static void so_can_one_whose_far_end_speaks_first(void **state __attribute__((unused)))
{
    assert_share(beside(botnet, calls, 3), 0.55, 0.8); /* nothing tells these from the flood */
    beside(botnet, two_way_calls, 8);
    assert_share(beside(botnet, calls, 2), 0, 0);
}

static void a_flow_that_comes_again_is_no_spoofed_one(void **state __attribute__((unused)))
{
    beside(like_calls, calls, 3);
    assert_share(beside(like_calls, calls, 2), 0, 0.01);
}

static struct frame_spec answered_botnet(void)
{
    struct frame_spec spec = botnet();

    if (bottleneck_offer(&router, spec))
        for (unsigned answers = 1 + below(2); answers; answers--)
            bottleneck_send(&router, reversed(spec));
    return botnet();
}

/* The share that passes of some more of the flood's packets, while nothing has room. */
static double favoured_share(shape *flood)
{
    unsigned passed = 0;

    for (unsigned i = 0; i < 100; i++) {
        router.budget = -1;
        passed += bottleneck_offer(&router, flood());
    }
    return passed / 100.0;
}

static void a_server_that_answers_gives_a_flood_no_standing(void **state __attribute__((unused)))
{
    beside(NULL, calls, 2);
    assert_share(beside(answered_botnet, calls, 4), 0, 0);
    assert_share(favoured_share(botnet), 0, 0);
}

static struct frame_spec one_of_the_calls(void)
{
    return call(0);
}

static bool other_calls(unsigned number)
{
    return calls(1 + number % (CALLS - 1));
}

static void a_known_flow_that_floods_is_a_flood(void **state __attribute__((unused)))
{
    beside(NULL, calls, 2);
    beside(one_of_the_calls, other_calls, 1);
    assert_share(beside(one_of_the_calls, other_calls, 2), 0, 0);
    assert_share(beside(one_of_the_calls, new_connections, 1), 0, 0);
    assert_share(favoured_share(one_of_the_calls), 0, 0);
}

static struct frame_spec forty_flows(void)
{
    return (struct frame_spec){
        .source = "20.9.9.9", .sport = 1024 + below(40), .dport = 5004, .payload = 172};
}

static void so_are_many_that_have_built_up_slowly(void **state __attribute__((unused)))
{
    router.capacity = 1;
    assert_share(beside(forty_flows, calls, 1), 0, 0);
    router.capacity = 1 / 3.0;
    beside(forty_flows, calls, 1);
    assert_share(beside(forty_flows, calls, 3), 0, 0);
}

static bool download(unsigned number)
{
    static const struct frame_spec segment = {
        .source = "20.9.9.9", .protocol = IPPROTO_TCP, .payload = 600};
    bool is_whole = true;

    for (unsigned i = 0; i < (number % 10 ? 0 : 90); i++)
        is_whole &= bottleneck_offer(&router, segment);
    return is_whole;
}

static void a_download_keeps_its_bursts(void **state __attribute__((unused)))
{
    router.capacity = 1;
    beside(NULL, download, 1);
    router.capacity = 1 / 3.0;
    assert_share(beside(ack, download, 3), 0, 0);
}

static void a_datagram_in_fragments_arrives_whole(void **state __attribute__((unused)))
{
    beside(NULL, long_sip_messages, 1);
    assert_share(beside(orphans, long_sip_messages, 2), 0, 0);
}

static void a_flood_of_fragments_leaves_no_orphans(void **state __attribute__((unused)))
{
    unsigned by_pieces[3] = {0};

    for (unsigned i = 0; i < 4000; i++) {
        struct frame_spec spec = i & 1 ? ipv6() : reflection();

        spec.identification = i;
        by_pieces[datagram_offer(spec, i & 2)]++;
    }
    assert_int_equal(by_pieces[1], 0);
    assert_in_range(by_pieces[2], 4000 * 0.3, 4000 * 0.37);
}

static void fragments_that_never_end_cannot_take_over(void **state __attribute__((unused)))
{
    beside(NULL, calls, 2);
    assert_share(beside(one_endless_datagram, calls, 3), 0, 0);
}

static void a_flood_evicts_no_flow(void **state __attribute__((unused)))
{
    struct llr_flow_bucket bucket = {0};
    const uint32_t epoch = 1000, later = epoch + 60 * LLR_SECOND;

    for (uint32_t flow = 1; flow <= LLR_FLOW_WAYS; flow++)
        assert_true(llr_flows_enter(&bucket, flow, epoch, true));
    for (uint32_t flow = 100; flow < 1000; flow++) {
        llr_flows_note(&bucket, flow, later);
        llr_flows_note_suspect(&bucket, flow, later);
        llr_flows_invite(&bucket, flow, later);
        assert_false(llr_flows_enter(&bucket, flow, later, true));
    }
    for (uint32_t flow = 1; flow < LLR_FLOW_WAYS; flow++)
        assert_int_equal(llr_flows_recall(&bucket, flow, later).packets, 1);
    assert_true(
        llr_flows_enter(&bucket, 100, later, false)); /* an ordinary day forgets the silent */
    assert_null(llr_flows_find(&bucket, LLR_FLOW_WAYS, later));
}

#define ROW(flood)    \
    {                 \
#flood, flood \
    }
#define TEST(name) cmocka_unit_test_setup(name, setup)

int main(void)
{
    static const struct row rows[] = {
        ROW(one_flow),    ROW(like_calls), ROW(botnet), ROW(random_udp), ROW(reflection),
        ROW(syn),         ROW(ack),        ROW(subnet), ROW(orphans),    ROW(expiring),
        ROW(broadcast),   ROW(ipv6),       ROW(arp),    ROW(nameless),   ROW(four_at_once),
        ROW(ten_at_once), ROW(changing)};
    const struct CMUnitTest tests[] = {
        TEST(without_the_filter_everyone_pays),
        TEST(the_highest_class_has_it_too),
        TEST(calls_keep_their_standing_while_nothing_else_passes),
        TEST(a_call_can_begin_in_a_flood_that_looks_like_it),
        TEST(so_can_one_whose_far_end_speaks_first),
        TEST(a_flow_that_comes_again_is_no_spoofed_one),
        TEST(a_server_that_answers_gives_a_flood_no_standing),
        TEST(a_known_flow_that_floods_is_a_flood),
        TEST(so_are_many_that_have_built_up_slowly),
        TEST(a_download_keeps_its_bursts),
        TEST(a_datagram_in_fragments_arrives_whole),
        TEST(a_flood_of_fragments_leaves_no_orphans),
        TEST(fragments_that_never_end_cannot_take_over),
        TEST(a_flood_evicts_no_flow),
    };
    struct CMUnitTest shapes[ARRAY_SIZE(rows)];

    for (size_t i = 0; i < ARRAY_SIZE(rows); i++)
        shapes[i] =
            (struct CMUnitTest){rows[i].name, only_the_flood_pays, setup, NULL, (void *)&rows[i]};
    harness_open(&router.harness, "classes: [{name: be}, {name: rt, match: {dscp: EF}}]");

    int failed =
        cmocka_run_group_tests(shapes, NULL, NULL) + cmocka_run_group_tests(tests, NULL, NULL);

    harness_close(&router.harness);
    return failed;
}
