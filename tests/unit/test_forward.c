/* The forwarding step: what comes out for each packet that goes in. */
#include <stdlib.h>
#include <unistd.h>

#include "base/address.h"
#include "rig/random.h"
#include "support/router.h"

/* RFC 1071, the slow way. */
static uint16_t plain_sum(const uint8_t *bytes, size_t length, uint32_t sum)
{
    for (size_t i = 0; i < length; i++)
        sum += i % 2 ? bytes[i] : bytes[i] << 8;
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return sum;
}

static void ipv4_seal(uint8_t *ip)
{
    write16(ip + IPV4_AT(check), 0);
    write16(ip + IPV4_AT(check), htons(~plain_sum(ip, LLR_IPV4_LENGTH, 0)));
}

static void pass_one(struct router *router, uint16_t flags)
{
    assert_non_null(
        rig_receive(router->rig, 0, BE, flags, router->frame, router->length, router->length));
    router_serve(router);
}

static const uint8_t *assert_sent(struct router *router, uint16_t flags, uint32_t expected_length)
{
    uint32_t length;

    pass_one(router, flags);

    const uint8_t *sent = rig_transmit(router->rig, 2, &length);

    assert_non_null(sent);
    assert_int_equal(length, expected_length);
    return sent;
}

static void assert_punted_unchanged(struct router *router)
{
    uint8_t punted[LLR_FRAME_SIZE];

    pass_one(router, 0);
    assert_int_equal(read(router->rig->punted_fd, punted, sizeof(punted)), router->length);
    assert_memory_equal(punted, router->frame, router->length);
}

static void assert_dropped(struct router *router, enum drop_reason reason)
{
    uint64_t before = router->rig->stats.classes[BE].drops[reason];

    pass_one(router, 0);
    assert_int_equal(router->rig->stats.classes[BE].drops[reason], before + 1);
}

static void ipv4_gets_new_macs_one_hop_less_and_a_right_checksum(void **state)
{
    static const uint8_t ethernet[] = {2, 0, 0, 1, 0, 0, 2, 0, 0, 0, 2, 1, 8, 0};
    struct router *router = *state;

    for (uint32_t id = 0; id <= UINT16_MAX; id++) { /* and so every checksum there is */
        uint8_t *ip = router_build(router, "10.0.2.9", 64);

        write16(ip + IPV4_AT(id), id);
        ipv4_seal(ip);

        const uint8_t *sent = assert_sent(router, 0, 64);

        ip[IPV4_AT(ttl)]--;
        ipv4_seal(ip);
        assert_memory_equal(sent, ethernet, sizeof(ethernet));
        assert_memory_equal(sent + LLR_ETH_LENGTH, ip, 64 - LLR_ETH_LENGTH);
    }
}

static void ipv6_loses_a_hop_and_padding_is_trimmed(void **state)
{
    struct router *router = *state;
    uint8_t *ip = router_build(router, "fd00:2::9", 70);

    router->length += 6;

    const uint8_t *sent = assert_sent(router, 0, 70);

    ip[IPV6_AT(ip6_hlim)]--;
    assert_memory_equal(sent + ETHERTYPE_AT, router->frame + ETHERTYPE_AT, 70 - ETHERTYPE_AT);
}

static void tags_come_off_and_go_on(void **state)
{
    static const uint8_t tag[] = {0x81, 0, 0, 100, 8, 0};
    struct router *router = *state;

    router_build(router, "10.0.2.9", 64);
    router->network->ifaces[2].vlan = 100;
    memcpy(router->frame, assert_sent(router, 0, 68), 68);
    assert_memory_equal(router->frame + ETHERTYPE_AT, tag, sizeof(tag));

    router->length = 68;
    router->network->ifaces[2].vlan = 0;
    assert_memory_equal(assert_sent(router, 0, 64) + ETHERTYPE_AT, tag + 4, 2);
}

static void broken_packets_are_dropped_by_name(void **state)
{
    struct router *router = *state;

    router_build(router, "10.0.2.9", 64)[IPV4_AT(id)] ^= 1;
    assert_dropped(router, DROP_BAD_CHECKSUM);

    router_build(router, "10.0.2.9", 64);
    router->length--;
    assert_dropped(router, DROP_MALFORMED);

    router->network->tables[LLR_IPV4]->routes[ROUTE_ID_DEFAULT] = route_of_kind(ROUTE_BLACKHOLE);
    router_build(router, "10.9.9.9", 64);
    assert_dropped(router, DROP_BLACKHOLE);
}

static void what_needs_the_kernel_reaches_it_as_it_arrived(void **state)
{
    struct router *router = *state;
    struct network *network = router->network;

    router_build(router, "10.9.9.9", 64); /* no route */
    assert_punted_unchanged(router);

    network->routes[0]->mtu = 1000;
    router_build(router, "10.0.2.9", 1015);
    assert_punted_unchanged(router);
    router_build(router, "10.0.2.9", 1014);
    assert_sent(router, 0, 1014);

    network->gateways[0].mac = 0;
    network->gateways[0].used = false;
    assert_punted_unchanged(router);
    assert_true(network->gateways[0].used); /* so that the control thread resolves it */

    network->fib->tables[LLR_IPV6] = NULL;
    router_build(router, "fd00:2::9", 80);
    assert_punted_unchanged(router);
}

static void sources_are_checked_as_rp_filter_says(void **state)
{
    struct router *router = *state;
    struct iface *in = &router->network->ifaces[1];

    router_build(router, "10.0.2.9", 64);
    in->source_check = SOURCE_LOOSE;
    assert_punted_unchanged(router);

    network_route(router->network, "10.0.1.0", 24, ROUTE_ID_FIRST + 1); /* by interface 3 */
    assert_sent(router, 0, 64);
    in->source_check = SOURCE_STRICT;
    assert_punted_unchanged(router);

    router->network->routes[1]->hops[0].iface = 1;
    assert_sent(router, 0, 64);
}

static void partial_checksums_are_finished_at_every_length(void **state)
{
    struct router *router = *state;
    uint64_t seed = 1;

    for (uint32_t length = 42; length <= 1514; length++) {
        uint8_t *ip = router_build(router, "10.0.2.9", length), *udp = ip + LLR_IPV4_LENGTH;
        uint32_t size = length - LLR_ETH_LENGTH - LLR_IPV4_LENGTH;
        uint16_t pseudo = plain_sum(ip + IPV4_AT(saddr), 8, IPPROTO_UDP + size);

        for (uint32_t i = 8; i < size; i++)
            udp[i] = random_next(&seed);
        write16(udp + LLR_UDP_CHECKSUM_OFFSET, htons(pseudo));

        const uint8_t *sent = assert_sent(router, LLR_NOTE_PARTIAL_CHECKSUM, length);

        assert_int_equal(plain_sum(sent + length - size, size, pseudo), 0xffff);
    }
}

static void a_choice_among_hops_is_left_to_the_kernel(void **state)
{
    struct router *router = *state;
    struct route *route = rig_allocate(1, sizeof(*route) + 2 * sizeof(route->hops[0]));

    *route = (struct route){.kind = ROUTE_FORWARD, .hop_count = 2, .mtu = UINT32_MAX};
    route->hops[0] = (struct hop){&router->network->gateways[0], 2};
    route->hops[1] = (struct hop){&router->network->gateways[1], 3};
    router->network->tables[LLR_IPV4]->routes[ROUTE_ID_FIRST] = route;
    router_build(router, "10.0.2.9", 64);
    router_receive(router, BE, 3);
    router_serve(router);

    assert_int_equal(router->rig->stats.classes[BE].punted, 3);
    assert_int_equal(router_transmit(router, 2) + router_transmit(router, 3), 0);
    free(route);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        router_test(ipv4_gets_new_macs_one_hop_less_and_a_right_checksum),
        router_test(ipv6_loses_a_hop_and_padding_is_trimmed),
        router_test(tags_come_off_and_go_on),
        router_test(broken_packets_are_dropped_by_name),
        router_test(what_needs_the_kernel_reaches_it_as_it_arrived),
        router_test(sources_are_checked_as_rp_filter_says),
        router_test(partial_checksums_are_finished_at_every_length),
        router_test(a_choice_among_hops_is_left_to_the_kernel),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
