#include "rig.h"

#include <linux/bpf.h>
#include <netinet/udp.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#define DEFAULT_DEVICE_BUDGET 64

/* For libxdp's two kinds of ring alike. */
#define ring_connect(ours, theirs, entries)                       \
    (*(ours) = (typeof(*(ours))){.mask = (entries)-1,             \
                                 .size = (entries),               \
                                 .producer = &(theirs)->producer, \
                                 .consumer = &(theirs)->consumer, \
                                 .flags = &(theirs)->flags,       \
                                 .ring = (theirs)->slots})

static int kick_ignore(struct egress *egress, const struct frames *frames)
{
    (void)egress, (void)frames;
    return 0;
}

static void rig_connect_queue(struct rig *rig, unsigned index, uint32_t frames)
{
    struct ingress *ingress = &rig->worker->ingress;
    struct rig_queue *queue = &rig->queues[index];
    uint32_t fill_size = RIG_RING_SIZE;

    while (fill_size < 2 * frames)
        fill_size *= 2;
    ring_connect(&ingress->queues[index].fill, &queue->fill, fill_size);
    rx_queue_fill(&ingress->queues[index], &rig->worker->frames, frames);

    for (unsigned lane = 0; lane < ingress->lane_count; lane++) {
        struct rx_ring *rx = &ingress->lanes[lane].rings[index];

        ring_connect(&rx->ring, &queue->rx[lane], RIG_RING_SIZE);
        rx->shared = &queue->shared[lane];
        rx->fd = -1;
    }
}

struct rig *rig_create(const struct network *network, const struct rig_config *config)
{
    struct rig *rig = rig_allocate(1, sizeof(*rig));
    const unsigned queues = config->queues ?: 1;
    const unsigned lanes = policy_lanes(config->policy, config->classes);
    const struct worker_config worker_config = {
        .policy = config->policy,
        .classes = config->classes,
        .device_budget = config->device_budget ?: DEFAULT_DEVICE_BUDGET,
        .latency_target_ns = config->latency_target_ns,
        .fib = network->fib,
        .tuning = &rig->published_tuning,
        .stats = &rig->stats,
    };
    int pair[2];

    memcpy(rig->tuning.prb, config->prb, sizeof(rig->tuning.prb));
    rig->published_tuning = &rig->tuning;
    rig->queues = rig_allocate(queues, sizeof(*rig->queues));
    rig->worker =
        worker_create(&worker_config, queues, LLR_FRAME_SIZE, queues * lanes * RIG_RING_SIZE);
    if (!rig->worker || socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, pair) < 0)
        abort();
    for (unsigned i = 0; i < queues; i++)
        rig->worker->ingress.queues[i].punt_fd = pair[0];
    rig->punted_fd = pair[1];

    for (unsigned i = 0; i < queues; i++)
        rig_connect_queue(rig, i, lanes * RIG_RING_SIZE);
    for (unsigned id = 1; id <= NETWORK_IFACES; id++) {
        struct rig_port *port = &rig->ports[id];

        egress_init(&port->egress, id, lanes);
        port->egress.kick = kick_ignore;
        ring_connect(&port->egress.tx, &port->tx, egress_ring_size(lanes));
        ring_connect(&port->egress.completion, &port->completion, egress_ring_size(lanes));
        rig->worker->egresses[id] = &port->egress;
    }
    return rig;
}

void rig_destroy(struct rig *rig)
{
    close(rig->worker->ingress.queues[0].punt_fd);
    close(rig->punted_fd);
    worker_destroy(rig->worker);
    free(rig->queues);
    free(rig);
}

uint8_t *rig_receive(struct rig *rig, unsigned queue, unsigned class, uint16_t flags,
                     const void *frame, uint32_t given, uint32_t length)
{
    const struct ingress *ingress = &rig->worker->ingress;
    struct rig_ring *fill = &rig->queues[queue].fill;
    unsigned lane = MIN(class, ingress->lane_count - 1);
    struct rig_ring *rx = &rig->queues[queue].rx[lane];

    if (rx->producer - load_acquire(&rig->queues[queue].shared[lane].consumed) == RIG_RING_SIZE)
        return NULL;
    if (fill->consumer ==
        load_acquire(&fill->producer)) /* there is always one for an admitted packet */
        abort();

    const uint64_t *addresses = (const uint64_t *)fill->slots;
    uint64_t address =
        addresses[fill->consumer++ & ingress->queues[queue].fill.mask] + XDP_PACKET_HEADROOM;
    uint8_t *data = memcpy(rig->worker->frames.memory + address, frame, given);
    const struct llr_note note = {.bits = 1 | class << LLR_NOTE_CLASS_SHIFT | flags};

    memcpy(data, &note, sizeof(note));
    rx->slots[rx->producer % RIG_RING_SIZE] = (struct xdp_desc){.addr = address, .len = length};
    store_release(&rx->producer, rx->producer + 1);
    return data;
}

const uint8_t *rig_transmit(struct rig *rig, unsigned port_id, uint32_t *length)
{
    struct rig_port *port = &rig->ports[port_id];

    if (port->tx.consumer == load_acquire(&port->tx.producer))
        return NULL;

    uint32_t index = port->tx.consumer++ & port->egress.tx.mask;
    const struct xdp_desc sent = port->tx.slots[index];

    ((uint64_t *)port->completion.slots)[index] = sent.addr;
    store_release(&port->completion.producer, port->tx.consumer);
    *length = sent.len;
    return rig->worker->frames.memory + sent.addr;
}

uint32_t rig_frames_at_rest(const struct rig *rig)
{
    uint32_t count = rig->worker->frames.free_count;

    for (unsigned i = 0; i < rig->worker->ingress.queue_count; i++)
        count += rig->queues[i].fill.producer - rig->queues[i].fill.consumer;
    return count;
}

static void build_ipv4(uint8_t *at, const struct llr_address *source,
                       const struct llr_address *destination, uint32_t length)
{
    struct iphdr header = {
        .version = 4,
        .ihl = sizeof(header) / 4,
        .tot_len = htons(length),
        .ttl = IPDEFTTL,
        .protocol = IPPROTO_UDP,
        .saddr = source->words[0],
        .daddr = destination->words[0],
    };
    uint64_t sum = 0;

    memcpy(at, &header, sizeof(header));
    for (size_t i = 0; i < sizeof(header); i += sizeof(uint16_t))
        sum += read16(at + i);
    write16(at + IPV4_AT(check), ~llr_checksum_fold(sum));
}

static void build_ipv6(uint8_t *at, const struct llr_address *source,
                       const struct llr_address *destination, uint32_t length)
{
    struct ip6_hdr header = {0};

    header.ip6_flow = htonl(6U << 28);
    header.ip6_plen = htons(length - sizeof(header));
    header.ip6_nxt = IPPROTO_UDP;
    header.ip6_hlim = IPDEFTTL;
    memcpy(&header.ip6_src, source->words, sizeof(header.ip6_src));
    memcpy(&header.ip6_dst, destination->words, sizeof(header.ip6_dst));
    memcpy(at, &header, sizeof(header));
}

uint8_t *rig_build_udp(uint8_t frame[64], const struct llr_address *source,
                       const struct llr_address *destination, uint16_t port, uint32_t length)
{
    bool ipv4 = destination->family == LLR_IPV4;
    uint32_t offset = LLR_ETH_LENGTH + (ipv4 ? LLR_IPV4_LENGTH : LLR_IPV6_LENGTH);
    const struct ethhdr ethernet = {
        .h_dest = {2, 0, 0, 0, 1, 1},
        .h_source = {2, 0, 0, 0, 1, 2},
        .h_proto = htons(ipv4 ? ETH_P_IP : ETH_P_IPV6),
    };
    const struct udphdr udp = {
        .source = htons(port), .dest = htons(9), .len = htons(length - offset)};

    memset(frame, 0, 64);
    memcpy(frame, &ethernet, sizeof(ethernet));
    (ipv4 ? build_ipv4 : build_ipv6)(frame + LLR_ETH_LENGTH, source, destination,
                                     length - LLR_ETH_LENGTH);
    memcpy(frame + offset, &udp, sizeof(udp));
    return frame;
}
