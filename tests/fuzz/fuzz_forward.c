/* Any frame, with any note, is sent, punted or dropped, exactly once, and touches no other. */
#include <sanitizer/asan_interface.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/address.h"
#include "rig/rig.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum input_flag {
    PARTIAL_CHECKSUM = 1 << 0,
    SEAL = 1 << 1, /* make the lengths and the checksum right, which chance seldom does */
    TAGGED_EGRESS = 1 << 2,
    CONGESTED = 1 << 3,
    SOURCE_CHECK_SHIFT = 4,
    SECOND_CLASS = 1 << 7,
};

struct fixture {
    struct network *network;
    struct rig *rig;
    struct route *ecmp;
};

/* Each kind of route has a /8. */
static void fixture_create(struct fixture *fixture)
{
    const struct rig_config config = {.policy = POLICY_LL_WFQ, .classes = 2, .prb = {4, 60}};
    struct network *network = network_create();
    struct route *ecmp = rig_allocate(1, sizeof(*ecmp) + 2 * sizeof(ecmp->hops[0]));

    *ecmp = (struct route){.kind = ROUTE_FORWARD, .hop_count = 2, .mtu = 100};
    ecmp->hops[0] = (struct hop){.gateway = &network->gateways[0], .iface = 2};
    ecmp->hops[1] = (struct hop){.iface = 1};
    network->gateways[1].mac = 0;
    for (unsigned family = 0; family < LLR_FAMILIES; family++) {
        struct route_table *table = network->tables[family];

        table->routes[ROUTE_ID_FIRST + 2] = ecmp;
        table->routes[ROUTE_ID_FIRST + 3] = route_of_kind(ROUTE_BLACKHOLE);
        table->routes[ROUTE_ID_FIRST + 4] = route_of_kind(ROUTE_LOCAL);
        for (uint8_t id = ROUTE_ID_KERNEL; id < 12; id++) {
            const uint8_t prefix[16] = {id << 4};

            lpm_assign(&table->lpm, prefix, 8, 8, id);
            lpm_assign(&table->lpm, prefix, family_address_bits(family),
                       family_address_bits(family), ROUTE_ID_FIRST);
        }
    }
    *fixture = (struct fixture){network, rig_create(network, &config), ecmp};
}

static void frame_seal(uint8_t *frame, uint32_t length)
{
    struct packet packet = packet_locate(frame);
    uint16_t ip_length = frame + length - packet.ip;
    uint64_t sum = 0;

    if (packet.family == LLR_IPV6) {
        write16(packet.ip + IPV6_AT(ip6_plen), htons(ip_length - LLR_IPV6_LENGTH));
        return;
    }
    write16(packet.ip + IPV4_AT(tot_len), htons(ip_length));
    write16(packet.ip + IPV4_AT(check), 0);
    for (unsigned i = 0; i < LLR_IPV4_LENGTH; i += 2)
        sum += read16(packet.ip + i);
    write16(packet.ip + IPV4_AT(check), ~llr_checksum_fold(sum));
}

static uint64_t count_fates(const struct rig *rig, unsigned class)
{
    const struct class_stats *stats = &rig->stats.classes[class];
    uint64_t count = stats->forwarded + stats->punted;

    for (unsigned reason = 0; reason < DROP_REASON_COUNT; reason++)
        count += stats->drops[reason];
    return count;
}

static void serve_and_check(struct rig *rig, const uint8_t *frame, uint32_t length)
{
    uint8_t punted[LLR_FRAME_SIZE];
    const uint8_t *sent;

    worker_pass(rig->worker);
    for (uint32_t port = 1, size; port <= NETWORK_IFACES; port++)
        while ((sent = rig_transmit(rig, port, &size)))
            if (sent < frame - LLR_VLAN_LENGTH || sent + size > frame + length)
                abort();
    if (read(rig->punted_fd, punted, sizeof(punted)) > length)
        abort();
    worker_pass(rig->worker);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct fixture fixture;

    if (size < 1 || size - 1 > LLR_MAX_FRAME_LENGTH)
        return 0;
    if (!fixture.rig)
        fixture_create(&fixture);

    const uint8_t flags = data[0];
    const uint32_t length = size - 1;
    const unsigned class = !!(flags & SECOND_CLASS);
    struct rig *rig = fixture.rig;
    struct frames *frames = &rig->worker->frames;
    uint64_t fates = count_fates(rig, class);
    uint8_t *frame =
        rig_receive(rig, 0, class, flags & PARTIAL_CHECKSUM ? LLR_NOTE_PARTIAL_CHECKSUM : 0,
                    data + 1, length, length);

    fixture.network->ifaces[1].source_check = flags >> SOURCE_CHECK_SHIFT & 3;
    fixture.network->ifaces[2].vlan = flags & TAGGED_EGRESS;
    rig->worker->punt_limits = (struct punt_limits){0};
    if (flags & SEAL)
        frame_seal(frame, length);
    if (flags & CONGESTED)
        packet_mark_congestion(packet_locate(frame));

    /* The worker may look at a whole header's length, even of a shorter frame. */
    uint8_t *beyond = frame + MAX(length, LLR_CACHE_LINE);
    size_t rest = frame + LLR_MAX_FRAME_LENGTH - beyond;

    ASAN_POISON_MEMORY_REGION(beyond, rest);
    serve_and_check(rig, frame, length);
    ASAN_UNPOISON_MEMORY_REGION(beyond, rest);

    if (count_fates(rig, class) != fates + 1 || rig_frames_at_rest(rig) != frames->count)
        abort();
    return 0;
}
