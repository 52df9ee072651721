/* The whole XDP program: for each frame and state of the maps, the verdict, bytes and counters. */
#include <assert.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/macros.h"
#include "llr/ip.h"
#include "nic/quirks.h"
#include "support/unit.h"
#include "support/xdp/harness.h"

/* Each class is chosen by the DSCP with its own number. */
enum {
    BE,
    LIMITED,
    EACH_LIMITED,
    BY_KERNEL,
    BY_XDP,
    BY_SOCKET,
    DELAYED,
    RT
};

static const char rules[] = "classes:\n"
                            "- {name: be}\n"
                            "- {name: limited, match: {dscp: 1}, limit: 1pps}\n"
                            "- {name: each, match: {dscp: 2}, limit-per-source: 1pps}\n"
                            "- {name: kernel, match: {dscp: 3}, path: kernel}\n"
                            "- {name: xdp, match: {dscp: 4}, path: xdp}\n"
                            "- {name: socket, match: {dscp: 5}, path: socket}\n"
                            "- {name: delayed, match: {dscp: 6}, max-delay: 5ms}\n"
                            "- {name: rt, match: [dscp: 7, ethertype: [ptp, lldp]]}\n";

#define TAG LLR_ETHERTYPE_8021Q

/* Where a frame ends. That decides the verdict, the bytes and the counter that moves. */
enum outcome {
    SOCKET,
    XDP,
    KERNEL,
    HELPER,
    UNCOUNTED, /* link control, passed to Linux */
    RING_FULL,
    BACKLOG_FULL,
    SHED,
    SPLIT,
};

struct row {
    const char *name;
    struct frame_spec frame;
    enum outcome outcome;
    enum llr_reason reason; /* for KERNEL and HELPER */
    void (*arrange)(void);
    bool is_over_limit;
    bool is_lowest; /* whatever its DSCP */
};

static struct harness harness;

static struct llr_state *state(void)
{
    return harness.program.state;
}

static void send_before(struct frame_spec spec, unsigned count)
{
    struct frame_bytes frame;

    while (count--) {
        frame_build(&spec, &frame);
        harness_run(&harness, &frame, 1);
    }
}

/* States of the daemon and of the port. */

static void firewall(void)
{
    state()->reason = LLR_REASON_FIREWALL;
}

static void lease_run_out(void)
{
    state()->lease = 1;
}

static void reassembly(void)
{
    state()->reassembles = true;
}

static void one_ring(void)
{
    state()->single_ring = true;
}

static void untraced(void)
{
    harness.program.kernel->untraced = true;
    firewall();
}

static void port_unknown(void)
{
    harness_map_clear(&harness, "llr_ifaces");
}

#define IFACE_STATE(name, change)      \
    static void name(void)             \
    {                                  \
        harness.iface.change;          \
        harness_write_iface(&harness); \
    }

IFACE_STATE(port_in_bridge, reason = LLR_REASON_BRIDGE)
IFACE_STATE(ipv6_off, family_reasons[LLR_IPV6] = LLR_REASON_FORWARDING_OFF)
IFACE_STATE(queue_unknown, queues = 0)
IFACE_STATE(socket_closed, first_slot = HARNESS_FIRST_SLOT + 1)
IFACE_STATE(jumbo_mtu, mtu = 9000)
IFACE_STATE(route_with_mtu, least_route_mtu = 576)
IFACE_STATE(source_check, flags = LLR_IFACE_XDP_PATH_IPV6)
IFACE_STATE(skb_mode, flags = LLR_IFACE_SKB)

/* What the kernel has told the program of the frame that comes next. */

static void skb_note(struct llr_skb note)
{
    uint64_t *each = calloc(harness.program.cpu_count, 2 * sizeof(*each));
    const uint32_t zero = 0;

    static_assert(sizeof(note) > sizeof(*each) && sizeof(note) <= 2 * sizeof(*each), "padding");
    note.ifindex = harness.ingress;
    harness.is_in_skb_mode = true;
    memcpy(&each[2 * harness.cpu], &note, sizeof(note));
    harness_map_set(&harness, "llr_skbs", &zero, each);
    free(each);
}

static void checksum_left(void)
{
    skb_note((struct llr_skb){.offload = LLR_OFFLOAD_CHECKSUM});
}

static void segmentation_left(void)
{
    skb_note((struct llr_skb){.offload = LLR_OFFLOAD_OTHER});
}

static void foreign_tag_stripped(void)
{
    skb_note((struct llr_skb){
        .has_tag = true, .tag_protocol = llr_be16(LLR_ETHERTYPE_8021AD), .tci = HARNESS_VLAN});
}

/* Routes. */

static void egress_has_qdisc(void)
{
    harness_map_set(&harness, "llr_kernel_out", &harness.egress, &(uint32_t){LLR_REASON_TC});
    state()->kernel_egresses = 1;
}

static void multipath_route(void)
{
    struct llr_prefix prefix = llr_prefix_of(&(struct llr_address){{htonl(0x0a000200)}, 0}, 24);

    program_set_multipath_prefix(&harness.program, &prefix, true);
    program_set_multipath_hop(&harness.program, &(struct llr_hop){.ifindex = harness.egress}, true);
}

static void redirects_allowed(void)
{
    harness_map_set(&harness, "llr_tx_ports", &harness.egress, &harness.egress);
}

static void redirects_refused(void)
{
    harness_map_clear(&harness, "llr_tx_ports");
}

/* Rings and workers. */

static void be_ring_full(void)
{
    send_before((struct frame_spec){0}, HARNESS_RING_CAPACITY);
}

static void be_ring_served(void)
{
    be_ring_full();
    harness_ring(&harness, BE)->consumed = 1;
}

static void be_worker_hung(void)
{
    struct llr_ring *ring = harness_ring(&harness, BE);

    ring->admitted = 1;
    ring->served_at = clock_now() - 2 * LLR_STALL_NS;
}

static void no_core(void)
{
    state()->may_avoid_workers = true;
    state()->workers.avoid_until = UINT64_MAX;
}

static void full_ring_of_an_absent_worker(void)
{
    be_ring_full();
    state()->may_avoid_workers = true;
    harness_ring(&harness, BE)->judged_at = 0;
    harness_ring(&harness, BE)->looked_at = clock_now() - LLR_ABSENT_NS;
}

static void download_under_way(void)
{
    state()->may_avoid_workers = true;
    harness.iface.flags |= LLR_IFACE_COPIES;
    harness_write_iface(&harness);
    send_before((struct frame_spec){.protocol = IPPROTO_TCP, .payload = 1000}, 1);
    harness_ring(&harness, BE)->sent = harness_ring(&harness, BE)->consumed = 1;
}

static void download_in_zero_copy(void)
{
    download_under_way();
    harness.iface.flags &= ~LLR_IFACE_COPIES;
    harness_write_iface(&harness);
}

static void no_core_nor_redirects(void)
{
    no_core();
    redirects_refused();
}

/* Limits. */

static void limit_used_up(void)
{
    send_before((struct frame_spec){.dscp = LIMITED}, 9);
    harness_ring(&harness, BE)->consumed = harness_ring(&harness, BE)->admitted;
}

static void source_limit_used_up(void)
{
    send_before((struct frame_spec){.dscp = EACH_LIMITED}, 10);
    harness_ring(&harness, EACH_LIMITED)->consumed = HARNESS_RING_CAPACITY;
}

/* Frames that a driver splits. */

static void queue_splits(void)
{
    harness_map_set(&harness, "llr_split_rx", &(struct llr_queue){harness.ingress, 0},
                    &(uint32_t){0});
}

static void tail_due(void)
{
    queue_splits();
    send_before((struct frame_spec){.payload = LLR_ROUNDED_BUFFER_SIZE - 42}, 1);
}

/* Overload. */

/* In the middle of a poll, with credit for every class but the lowest. */
static struct llr_ingress *polling(void)
{
    struct llr_ingress *ingress = &harness.program.ingresses[HARNESS_FIRST_SLOT];
    struct llr_shares shares = {0};

    harness_cpu(&harness)->poll.ifindex = harness.ingress;
    harness_cpu(&harness)->poll.slot = harness_cpu(&harness)->poll.filter_slot = HARNESS_FIRST_SLOT;
    for (unsigned class = 0; class < LLR_MAX_CLASSES; class += 1)
        harness.program.kernel->steps[class] = LLR_WHOLE_STEP;
    llr_shares_fill(&shares);
    shares.served[BE] = shares.level;
    *ingress =
        (struct llr_ingress){.queue = {.size = 256, .shares = shares}, .deferral.shares = shares};
    return ingress;
}

static void shedding(void)
{
    struct llr_rx_queue *queue = &polling()->queue;

    queue->load = LLR_FLOOD;
    llr_queue_begin_drain(queue, LLR_WHOLE_RUN, clock_now());
}

static void shedding_in_a_storm(void)
{
    shedding();
    harness.program.ingresses[HARNESS_FIRST_SLOT].queue.window.exempted = LLR_EXEMPT_PER_WINDOW;
}

static void shedding_a_while_ago(void)
{
    shedding();
    harness.program.ingresses[HARNESS_FIRST_SLOT].queue.poll_ended = clock_now() - LLR_WINDOW_NS;
    harness_cpu(&harness)->poll.ifindex = 0;
}

static void shedding_another_port(void)
{
    shedding();
    harness.program.ingresses[0] = harness.program.ingresses[HARNESS_FIRST_SLOT];
    polling();
    harness_cpu(&harness)->poll.ifindex = harness.egress;
    harness_cpu(&harness)->poll.slot = 0;
}

static void helper_at_work(void)
{
    struct llr_deferral *deferral = &polling()->deferral;

    firewall();
    harness_map_set(&harness, "llr_helpers", &harness.cpu, &(uint32_t){64});
    harness_map_set(&harness, "llr_skb_helpers", &harness.cpu, &(uint32_t){64});
    deferral->helper = harness.cpu + 1;
    deferral->is_wanted = deferral->is_flood = true;
    harness.program.kernel->depth = 4;
}

static void helper_for_every_class(void)
{
    helper_at_work();
    harness.program.ingresses[HARNESS_FIRST_SLOT].deferral.heavy = UINT8_MAX;
}

static void helper_behind(void)
{
    helper_at_work();
    send_before((struct frame_spec){0}, 4);
}

static void helper_paused(void)
{
    helper_behind();
    harness.program.ingresses[HARNESS_FIRST_SLOT].deferral.is_flood = false;
    harness.program.ingresses[HARNESS_FIRST_SLOT].queue.poll_began = clock_now();
}

static void helper_and_checksum_left(void)
{
    helper_at_work();
    checksum_left();
}

/* A model of a driver that leaves the headers out of the first buffer. */

static void first_buffer_holds(uint32_t bytes)
{
    if (kernel_version() < KERNEL_VERSION(6, 18, 0))
        skip();
    harness.first_buffer = bytes;
}

static void only_ethernet_first(void)
{
    first_buffer_holds(LLR_ETH_LENGTH);
}

static void ports_in_the_second_buffer(void)
{
    first_buffer_holds(LLR_ETH_LENGTH + LLR_IPV4_LENGTH + 1);
}

static void only_ethernet_first_in_overload(void)
{
    only_ethernet_first();
    shedding();
}

static void only_ethernet_first_with_a_helper(void)
{
    only_ethernet_first();
    helper_at_work();
}

/* RPS. */

static void backlog_holds(uint32_t waiting, bool is_feeder)
{
    struct llr_ingress *ingress = polling();

    firewall();
    ingress->rps = (struct llr_rps){.cpus = 1,
                                    .is_held = true,
                                    .is_feeder = is_feeder,
                                    .waiting = waiting,
                                    .shares = ingress->queue.shares};
}

static void backlog_is_long(void)
{
    backlog_holds(LLR_BACKLOG_DEPTH, true);
}

static void backlog_has_room(void)
{
    backlog_holds(LLR_BACKLOG_DEPTH - 1, true);
}

static void backlog_of_anothers_flood(void)
{
    backlog_holds(LLR_BACKLOG_DEPTH, false);
}

/* A model of PREEMPT_RT: the CPU's state is that of the poll which this task has preempted. */

static void preempting_a_flooded_poll(void)
{
    shedding();
    harness.program.kernel->is_preemptible = true;
    harness.program.ingresses[0] = harness.program.ingresses[HARNESS_FIRST_SLOT];
    polling();
    harness_cpu(&harness)->poll.slot = 0;
}

static void preempting_between_note_and_program(void)
{
    segmentation_left();
    harness.program.kernel->is_preemptible = true;
}

#define BECAUSE(name) KERNEL, LLR_REASON_##name
#define NEXT_SEGMENT .protocol = IPPROTO_TCP, .payload = 1000, .sequence = 1000

/* Rows leave out the members that are zero. */
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"

static const struct row rows[] = {
    /* parse and classify */
    {"IPv4", {0}, SOCKET},
    {"IPv6", {.ipv6 = true}, SOCKET},
    {"marked IPv4", {.dscp = RT}, SOCKET},
    {"marked IPv6 TCP", {.ipv6 = true, .protocol = IPPROTO_TCP, .dscp = RT}, SOCKET},
    {"a known VLAN", {.tags = {TAG}, .vlan = HARNESS_VLAN, .dscp = RT}, SOCKET},
    {"a padded frame", {.padding = 6}, SOCKET},
    {"a class with max-delay", {.dscp = DELAYED}, SOCKET},
    {"one ring for all classes", {.dscp = RT}, SOCKET, 0, one_ring},
    {"not IP", {.ethertype = 0x88b5}, BECAUSE(NOT_IP)},
    {"an IP header cut off", {.dscp = RT, .cut = 30}, BECAUSE(NOT_IP), .is_lowest = true},
    {"not IP, in a class", {.ethertype = 0x88f7, .dscp = RT}, BECAUSE(NOT_IP)},
    {"link control in a class",
     {.dmac = "01:80:c2:00:00:0e", .ethertype = 0x88cc, .dscp = RT},
     BECAUSE(NOT_IP)},
    {"ARP", {.ethertype = LLR_ETHERTYPE_ARP}, UNCOUNTED},
    {"LACP", {.dmac = "01:80:c2:00:00:02", .ethertype = 0x8809}, UNCOUNTED},
    {"IGMP", {.protocol = IPPROTO_IGMP, .ttl = 1}, UNCOUNTED},
    {"a solicitation", {.ipv6 = true, .protocol = IPPROTO_ICMPV6, .icmp_type = 135}, UNCOUNTED},
    {"a ping", {.ipv6 = true, .protocol = IPPROTO_ICMPV6, .icmp_type = 128}, SOCKET},
    {"the head of a split frame",
     {.payload = LLR_ROUNDED_BUFFER_SIZE - 42},
     SPLIT,
     0,
     queue_splits},
    {"the tail of a split frame", {.dscp = RT}, SPLIT, 0, tail_due, .is_lowest = true},
    {"a whole frame on a queue that splits", {0}, SOCKET, 0, queue_splits},

    {"model: a mark in the second buffer", {.dscp = RT}, BECAUSE(LENGTH), only_ethernet_first},
    {"model: tags and IPv6 in the second buffer",
     {.dscp = RT, .ipv6 = true, .tags = {TAG}, .vlan = HARNESS_VLAN, .payload = 1400},
     BECAUSE(LENGTH),
     only_ethernet_first},
    {"model: ports in the second buffer",
     {.dscp = RT},
     BECAUSE(LENGTH),
     ports_in_the_second_buffer},
    {"model: such a mark in overload",
     {.dscp = RT},
     BECAUSE(LENGTH),
     only_ethernet_first_in_overload},
    {"model: no such mark in overload", {0}, SHED, 0, only_ethernet_first_in_overload},
    {"model: such a solicitation in overload",
     {.ipv6 = true, .protocol = IPPROTO_ICMPV6, .icmp_type = 135},
     UNCOUNTED,
     0,
     only_ethernet_first_in_overload},
    {"model: such a frame is not queued",
     {0},
     BECAUSE(FIREWALL),
     only_ethernet_first_with_a_helper},
    {"model: another task's poll", {0}, SOCKET, 0, preempting_a_flooded_poll},
    {"model: another task's skb", {0}, SOCKET, 0, preempting_between_note_and_program},

    /* police */
    {"within a limit", {.dscp = LIMITED}, SOCKET},
    {"over a limit", {.dscp = LIMITED}, SOCKET, 0, limit_used_up, .is_over_limit = true},
    {"over a source's limit", {.dscp = EACH_LIMITED}, SOCKET, 0, source_limit_used_up, true},
    {"another source",
     {.dscp = EACH_LIMITED, .source = "10.0.1.3"},
     SOCKET,
     0,
     source_limit_used_up},

    /* admit */
    {"the lowest class in overload", {0}, SHED, 0, shedding},
    {"not IP in overload", {.ethertype = 0x88b5}, SHED, 0, shedding},
    {"a higher class in overload", {.dscp = RT}, SOCKET, 0, shedding},
    {"the first packet after a flood", {0}, SOCKET, 0, shedding_a_while_ago},
    {"beside another port's flood", {0}, SOCKET, 0, shedding_another_port},
    {"ARP in overload", {.ethertype = LLR_ETHERTYPE_ARP}, UNCOUNTED, 0, shedding},
    {"ARP in an ARP storm", {.ethertype = LLR_ETHERTYPE_ARP}, SHED, 0, shedding_in_a_storm},

    /* choose a path: what the daemon has decided */
    {"an unknown port", {0}, BECAUSE(NOT_READY), port_unknown},
    {"an unknown queue", {0}, BECAUSE(NOT_READY), queue_unknown},
    {"a firewall", {.dscp = RT}, BECAUSE(FIREWALL), firewall},
    {"a bridge's port", {0}, BECAUSE(BRIDGE), port_in_bridge},
    {"a family that is off", {.ipv6 = true}, BECAUSE(FORWARDING_OFF), ipv6_off},
    {"the other family", {0}, SOCKET, 0, ipv6_off},
    {"path: kernel", {.dscp = BY_KERNEL}, BECAUSE(CONFIGURED)},
    {"a hung daemon", {0}, BECAUSE(DAEMON_HUNG), lease_run_out},
    {"a hung daemon and path: xdp", {.dscp = BY_XDP}, BECAUSE(DAEMON_HUNG), lease_run_out},
    {"a kernel without tracing", {0}, BECAUSE(UNTRACED), untraced},
    {"an egress with a qdisc", {0}, BECAUSE(TC), egress_has_qdisc},
    {"another egress", {.destination = "10.0.1.2"}, SOCKET, 0, egress_has_qdisc},
    {"a multipath route", {0}, BECAUSE(MULTIPATH), multipath_route},
    {"the same hop by another route", {.ipv6 = true}, SOCKET, 0, multipath_route},

    /* choose a path: what the frame shows */
    {"broadcast", {.dmac = "ff:ff:ff:ff:ff:ff"}, BECAUSE(MULTICAST)},
    {"another MAC", {.dmac = "02:00:00:00:01:09"}, BECAUSE(OTHER_MAC)},
    {"an unknown VLAN", {.tags = {TAG}, .vlan = 7, .dscp = RT}, BECAUSE(ENCAPSULATION)},
    {"two tags", {.tags = {TAG, TAG}, .vlan = HARNESS_VLAN}, BECAUSE(ENCAPSULATION)},
    {"802.1ad", {.tags = {LLR_ETHERTYPE_8021AD}, .vlan = HARNESS_VLAN}, BECAUSE(ENCAPSULATION)},
    {"802.1ad, stripped", {0}, BECAUSE(ENCAPSULATION), foreign_tag_stripped},
    {"PPPoE", {.pppoe = true, .dscp = RT}, BECAUSE(ENCAPSULATION)},
    {"MPLS", {.labels = 1, .dscp = RT}, BECAUSE(ENCAPSULATION)},
    {"IPv6 under eight labels", {.labels = 8, .ipv6 = true, .dscp = RT}, BECAUSE(ENCAPSULATION)},
    {"nine labels", {.labels = 9, .dscp = RT}, BECAUSE(NOT_IP), .is_lowest = true},
    {"for the host", {.destination = "10.0.1.1", .dscp = RT}, BECAUSE(LOCAL)},
    {"for the host by IPv6", {.ipv6 = true, .destination = "fd00:1::1"}, BECAUSE(LOCAL)},
    {"IPv4 options", {.options = true}, BECAUSE(OPTIONS)},
    {"hop-by-hop options", {.ipv6 = true, .options = true}, BECAUSE(OPTIONS)},
    {"TTL 1", {.ttl = 1}, BECAUSE(TTL)},
    {"TTL 2", {.ttl = 2}, SOCKET},
    {"hop limit 1", {.ipv6 = true, .ttl = 1}, BECAUSE(TTL)},
    {"a packet cut short", {.cut = 1}, BECAUSE(LENGTH)},
    {"the whole MTU", {.payload = 1472}, SOCKET},
    {"over the MTU", {.payload = 1473}, BECAUSE(LENGTH)},
    {"all that a socket takes", {.payload = LLR_MAX_FRAME_LENGTH - 42}, SOCKET, 0, jumbo_mtu},
    {"too long for a socket", {.payload = LLR_MAX_FRAME_LENGTH - 41}, BECAUSE(LENGTH), jumbo_mtu},
    {"from loopback", {.source = "127.0.0.1"}, BECAUSE(ADDRESS)},
    {"from the host's address", {.source = "10.0.1.1"}, BECAUSE(ADDRESS)},
    {"to a link-local address", {.ipv6 = true, .destination = "fe80::9"}, BECAUSE(ADDRESS)},
    {"a fragment", {.fragment = true}, SOCKET},
    {"a fragment to reassemble", {.fragment = true}, BECAUSE(FRAGMENT), reassembly},
    {"a checksum left to do", {.unfinished_checksum = true}, SOCKET, 0, checksum_left},
    {"a checksum elsewhere left to do", {0}, BECAUSE(OFFLOAD), checksum_left},
    {"segmentation left to do", {0}, BECAUSE(OFFLOAD), segmentation_left},
    {"an skb that nobody has seen", {0}, BECAUSE(OFFLOAD), skb_mode},

    /* the socket path */
    {"a full ring", {0}, RING_FULL, 0, be_ring_full},
    {"a ring with room again", {0}, SOCKET, 0, be_ring_served},
    {"another class's full ring", {.dscp = RT}, SOCKET, 0, be_ring_full},
    {"a closed socket", {0}, BECAUSE(NOT_READY), socket_closed},
    {"a hung worker", {0}, BECAUSE(WORKER_HUNG), be_worker_hung},
    {"no core", {0}, XDP, 0, no_core},
    {"no core nor redirects", {0}, BECAUSE(NO_CORE), no_core_nor_redirects},
    {"no core and path: socket", {.dscp = BY_SOCKET}, SOCKET, 0, no_core},
    {"no core and max-delay", {.dscp = DELAYED}, SOCKET, 0, no_core},

    /* the xdp path, which leaves to the socket whatever it cannot do */
    {"xdp: IPv4", {.dscp = BY_XDP}, XDP},
    {"xdp: IPv6", {.dscp = BY_XDP, .ipv6 = true}, XDP},
    {"xdp: TTL 255", {.dscp = BY_XDP, .ttl = 255, .payload = 1472}, XDP},
    {"xdp: a wrong checksum", {.dscp = BY_XDP, .bad_header_checksum = true}, SOCKET},
    {"xdp: padding", {.dscp = BY_XDP, .padding = 2}, SOCKET},
    {"xdp: a tag", {.dscp = BY_XDP, .tags = {TAG}, .vlan = HARNESS_VLAN}, SOCKET},
    {"xdp: no route", {.dscp = BY_XDP, .destination = "10.0.9.9"}, SOCKET},
    {"xdp: no neighbour", {.dscp = BY_XDP, .destination = "10.0.2.9"}, SOCKET},
    {"xdp: back out of its ingress", {.dscp = BY_XDP, .destination = "10.0.1.2"}, SOCKET},
    {"xdp: over some route's MTU", {.dscp = BY_XDP, .payload = 600}, SOCKET, 0, route_with_mtu},
    {"xdp: rp_filter", {.dscp = BY_XDP}, SOCKET, 0, source_check},
    {"xdp: an egress that takes none", {.dscp = BY_XDP}, SOCKET, 0, redirects_refused},
    {"xdp: a checksum left",
     {.dscp = BY_XDP, .unfinished_checksum = true},
     SOCKET,
     0,
     checksum_left},

    {"the full ring of an absent worker", {0}, BECAUSE(NO_CORE), full_ring_of_an_absent_worker},

    /* the kernel path */
    {"bulk TCP", {NEXT_SEGMENT}, BECAUSE(BULK_TCP), download_under_way},
    {"bulk TCP in zero-copy", {NEXT_SEGMENT}, SOCKET, 0, download_in_zero_copy},
    {"bulk TCP with `path: socket`",
     {NEXT_SEGMENT, .dscp = BY_SOCKET},
     SOCKET,
     0,
     download_under_way},
    {"another flow's segment", {NEXT_SEGMENT, .source = "10.0.1.3"}, SOCKET, 0, download_under_way},
    {"a deferred class", {0}, HELPER, LLR_REASON_FIREWALL, helper_at_work},
    {"a class above it", {.dscp = RT}, BECAUSE(FIREWALL), helper_behind},
    {"a helper that is behind", {0}, BACKLOG_FULL, 0, helper_behind},
    {"one that has only paused", {0}, HELPER, LLR_REASON_FIREWALL, helper_paused},
    {"PTP is not queued", {.dport = 319}, BECAUSE(FIREWALL), helper_at_work},
    {"nor by IPv6", {.ipv6 = true, .dport = 319}, BECAUSE(FIREWALL), helper_at_work},
    {"nor over Ethernet",
     {.ethertype = 0x88f7, .dscp = RT},
     BECAUSE(NOT_IP),
     helper_for_every_class},
    {"other frames without IP are",
     {.ethertype = 0x88b5},
     HELPER,
     LLR_REASON_NOT_IP,
     helper_at_work},
    {"NTP is not queued", {.sport = 123}, BECAUSE(FIREWALL), helper_at_work},
    {"a long backlog", {0}, BACKLOG_FULL, 0, backlog_is_long},
    {"a higher class and a long backlog", {.dscp = RT}, BECAUSE(FIREWALL), backlog_is_long},
    {"a backlog with room", {0}, BECAUSE(FIREWALL), backlog_has_room},
    {"a backlog that another port floods", {0}, BECAUSE(FIREWALL), backlog_of_anothers_flood},
    {"a packet cut short is not queued", {.cut = 1}, BECAUSE(FIREWALL), helper_at_work},
    {"a UDP checksum is finished for the queue",
     {.unfinished_checksum = true, .payload = 333},
     HELPER,
     LLR_REASON_FIREWALL,
     helper_and_checksum_left},
    {"TCP with a checksum left is not queued",
     {.unfinished_checksum = true, .protocol = IPPROTO_TCP},
     BECAUSE(FIREWALL),
     helper_and_checksum_left},
};

static unsigned row_class(const struct row *row)
{
    return row->is_over_limit || row->is_lowest ? BE : row->frame.dscp;
}

static int verdict_expected(enum outcome outcome)
{
    if (outcome == KERNEL || outcome == UNCOUNTED)
        return XDP_PASS;
    return outcome == SOCKET || outcome == XDP || outcome == HELPER ? XDP_REDIRECT : XDP_DROP;
}

static void bytes_check(const struct row *row, const struct frame_bytes *frame)
{
    struct frame_spec spec = row->frame;
    struct frame_bytes expected;
    struct llr_note note;

    spec.unfinished_checksum &= row->outcome != HELPER;
    (row->outcome == XDP ? frame_build_forwarded : frame_build)(&spec, &expected);
    if (row->outcome == SOCKET) {
        memcpy(&note, frame->bytes, sizeof(note));
        assert_int_equal(note.stamp != 0, spec.dscp == DELAYED);
        note.bits = (spec.tags[0] ? HARNESS_VLAN_ID : HARNESS_IFACE_ID) |
                    row_class(row) << LLR_NOTE_CLASS_SHIFT |
                    (spec.unfinished_checksum ? LLR_NOTE_PARTIAL_CHECKSUM : 0);
        memcpy(expected.bytes, &note, sizeof(note));
    }
    assert_int_equal(frame->size, expected.size);
    assert_memory_equal(frame->bytes, expected.bytes, expected.size);
}

/* Every counter that the program writes. */
struct tally {
    struct llr_counters classes[LLR_MAX_CLASSES];
    uint64_t admitted[LLR_MAX_CLASSES];
    uint64_t reasons[LLR_REASON_COUNT];
};

static struct tally tally_read(void)
{
    struct tally tally;

    for (unsigned class = 0; class < LLR_MAX_CLASSES; class += 1) {
        tally.classes[class] = program_counters(&harness.program, class);
        tally.admitted[class] = harness_ring(&harness, class)->admitted;
    }
    memcpy(tally.reasons, harness_cpu(&harness)->reasons, sizeof(tally.reasons));
    return tally;
}

static void tally_add(struct tally *tally, const struct row *row, size_t size)
{
    struct llr_counters *counters = &tally->classes[row_class(row)];
    bool is_kernels = row->outcome == KERNEL || row->outcome == HELPER;

    if (row->outcome == UNCOUNTED)
        return;
    counters->packets++;
    counters->bytes += size;
    counters->to_kernel += is_kernels;
    counters->ring_full += row->outcome == RING_FULL;
    counters->backlog_full += row->outcome == BACKLOG_FULL;
    counters->shed += row->outcome == SHED;
    counters->flood_dropped += row->outcome == SHED || row->outcome == BACKLOG_FULL;
    counters->split_frames += row->outcome == SPLIT;
    tally->classes[row->frame.dscp].over_limit += row->is_over_limit;
    tally->admitted[state()->single_ring ? BE : row_class(row)] += row->outcome == SOCKET;
    tally->reasons[row->reason] += is_kernels;
}

static void row_run(void **row_state)
{
    const struct row *row = *row_state;
    struct frame_bytes frame;

    harness_reset(&harness);
    redirects_allowed();
    if (row->arrange)
        row->arrange();
    frame_build(&row->frame, &frame);

    struct tally expected = tally_read();

    tally_add(&expected, row, frame.size);
    assert_int_equal(harness_run(&harness, &frame, 1), verdict_expected(row->outcome));

    struct tally found = tally_read();

    assert_memory_equal(found.reasons, expected.reasons, sizeof(found.reasons));
    assert_memory_equal(found.admitted, expected.admitted, sizeof(found.admitted));
    assert_memory_equal(found.classes, expected.classes, sizeof(found.classes));
    bytes_check(row, &frame);
}

int main(void)
{
    struct CMUnitTest tests[ARRAY_SIZE(rows)];

    for (size_t i = 0; i < ARRAY_SIZE(rows); i++)
        tests[i] = (struct CMUnitTest){
            .name = rows[i].name, .test_func = row_run, .initial_state = (void *)&rows[i]};
    harness_open(&harness, rules);

    int failed = cmocka_run_group_tests(tests, NULL, NULL);

    harness_close(&harness);
    return failed;
}
