#include "support/xdp/harness.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <linux/if_xdp.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "llr/flood/filter.h"
#include "support/rules/fixture.h"

static const char network[] =
    "link add eth0 address " INGRESS_MAC " type veth peer name eth1 address " EGRESS_MAC "\n"
    "link set eth0 up addrgenmode none\n"
    "link set eth1 up addrgenmode none\n"
    "address add 10.0.1.1/24 dev eth0\n"
    "address add 10.0.2.1/24 dev eth1\n"
    "address add fd00:1::1/64 dev eth0 nodad\n"
    "address add fd00:2::1/64 dev eth1 nodad\n"
    "neighbour add 10.0.1.2 lladdr " SOURCE_MAC " dev eth0\n"
    "neighbour add 10.0.2.2 lladdr " SINK_MAC " dev eth1\n"
    "neighbour add fd00:2::2 lladdr " SINK_MAC " dev eth1\n";

static void setting_turn_on(const char *path)
{
    FILE *file = fopen(path, "w");

    assert_non_null(file);
    fputs("1", file);
    assert_int_equal(fclose(file), 0);
}

static void network_raise(void)
{
    assert_int_equal(unshare(CLONE_NEWNET), 0);
    setting_turn_on("/proc/sys/net/ipv4/ip_forward");
    setting_turn_on("/proc/sys/net/ipv6/conf/all/forwarding");

    FILE *ip = popen("ip -batch -", "w");

    assert_non_null(ip);
    fputs(network, ip);
    assert_int_equal(pclose(ip), 0);
}

static void local_add(struct harness *harness, int family, const char *text)
{
    struct llr_address address = {.family = family == AF_INET ? LLR_IPV4 : LLR_IPV6};

    assert_true(inet_pton(family, text, address.words));
    assert_int_equal(program_set_local(&harness->program, &address, true), 0);
}

void harness_open(struct harness *harness, const char *rules)
{
    struct ruleset *ruleset = ruleset_from(rules);
    const int ring_size = 64;
    struct error error;
    cpu_set_t here;

    network_raise();
    *harness = (struct harness){.socket = socket(AF_XDP, SOCK_RAW | SOCK_CLOEXEC, 0),
                                .ingress = if_nametoindex("eth0"),
                                .egress = if_nametoindex("eth1"),
                                .cpu = sched_getcpu()};
    assert_int_equal(
        setsockopt(harness->socket, SOL_XDP, XDP_RX_RING, &ring_size, sizeof(ring_size)), 0);
    if (program_load(&harness->program, false, &error) < 0 ||
        (harness->entry = program_entry_fd(&harness->program, true, &error)) < 0 ||
        (harness->skb_entry = program_entry_fd(&harness->program, false, &error)) < 0 ||
        classifier_open(program_object(&harness->program), &harness->classifier, &error) < 0 ||
        classifier_install(harness->classifier, ruleset, &error) < 0)
        fail_msg("%s", error.text);
    ruleset_free(ruleset);
    local_add(harness, AF_INET, "10.0.1.1");
    local_add(harness, AF_INET6, "fd00:1::1");
    CPU_ZERO(&here);
    CPU_SET(harness->cpu, &here);
    assert_int_equal(sched_setaffinity(0, sizeof(here), &here), 0);
}

void harness_close(struct harness *harness)
{
    classifier_close(harness->classifier);
    program_unload(&harness->program);
    close(harness->socket);
}

void harness_map_set(struct harness *harness, const char *name, const void *key, const void *value)
{
    assert_int_equal(
        bpf_map_update_elem(program_map_fd(&harness->program, name), key, value, BPF_ANY), 0);
}

void harness_map_clear(struct harness *harness, const char *name)
{
    int map = program_map_fd(&harness->program, name);
    uint8_t key[64];

    while (bpf_map_get_next_key(map, NULL, key) == 0)
        assert_int_equal(bpf_map_delete_elem(map, key), 0);
}

void harness_write_iface(struct harness *harness)
{
    struct llr_iface_key key = {.ifindex = harness->ingress};
    struct llr_iface vlan = harness->iface;

    assert_int_equal(program_set_iface(&harness->program, key, &harness->iface), 0);
    key.vlan = HARNESS_VLAN;
    vlan.id = HARNESS_VLAN_ID;
    assert_int_equal(program_set_iface(&harness->program, key, &vlan), 0);
}

void harness_reset(struct harness *harness)
{
    static const char *const emptied[] = {"llr_kernel_out", "llr_ecmp_nets", "llr_ecmp_hops",
                                          "llr_split_rx",   "llr_sources",   "llr_xdp_hops",
                                          "llr_tasks"};
    struct program *program = &harness->program;
    void *zeroes = calloc(program->cpu_count, sizeof(struct llr_counters));
    static const struct llr_filter inactive;
    const uint32_t zero = 0;

    for (size_t i = 0; i < sizeof(emptied) / sizeof(emptied[0]); i++)
        harness_map_clear(harness, emptied[i]);
    memset(program->state, 0, offsetof(struct llr_state, local_filter));
    memset(program->kernel, 0, sizeof(*program->kernel));
    memset(program->cpus, 0, program->cpu_count * sizeof(*program->cpus));
    memset(program->ingresses, 0, (HARNESS_FIRST_SLOT + 2) * sizeof(*program->ingresses));
    harness->is_in_skb_mode = false;
    harness->first_buffer = 0;
    program->kernel->depth = HARNESS_RING_CAPACITY;
    program->kernel->seed = llr_mix(++harness->resets); /* which forgets every flow */
    program->state->lease = UINT64_MAX;
    program->state->takes_redirects = true;
    for (uint32_t class = 0; class < LLR_MAX_CLASSES; class += 1) {
        harness_map_set(harness, "llr_counters", &class, zeroes);
        harness_map_set(harness, "llr_limits", &class, zeroes);
        harness_map_set(harness, "llr_filters",
                        &(uint32_t){HARNESS_FIRST_SLOT * LLR_MAX_CLASSES + class}, &inactive);
        harness_map_set(harness, "llr_filters", &(uint32_t){LLR_FIRST_LIMIT_FILTER + class},
                        &inactive);
        *harness_ring(harness, class) = (struct llr_ring){.capacity = HARNESS_RING_CAPACITY};
        assert_int_equal(program_set_socket(program, HARNESS_FIRST_SLOT, class, harness->socket),
                         0);
    }
    harness_map_set(harness, "llr_skbs", &zero, zeroes);
    harness_map_set(harness, "llr_redirects", &harness->egress, zeroes);
    free(zeroes);

    harness->iface = (struct llr_iface){
        .id = HARNESS_IFACE_ID,
        .ifindex = harness->ingress,
        .first_slot = HARNESS_FIRST_SLOT,
        .queues = 1,
        .mtu = 1500,
        .flags = LLR_IFACE_XDP_PATH_IPV4 | LLR_IFACE_XDP_PATH_IPV6,
    };
    mac_parse(INGRESS_MAC, harness->iface.mac);
    harness_write_iface(harness);
}

int harness_run(struct harness *harness, struct frame_bytes *frame, unsigned repeat)
{
    struct xdp_md context = {.data_end = harness->first_buffer ?: frame->size,
                             .ingress_ifindex = harness->ingress};
    LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->bytes, .data_size_in = frame->size,
                .data_out = frame->bytes, .data_size_out = sizeof(frame->bytes), .ctx_in = &context,
                .ctx_size_in = sizeof(context), .repeat = repeat);

    assert_int_equal(
        bpf_prog_test_run_opts(harness->is_in_skb_mode ? harness->skb_entry : harness->entry, &run),
        0);
    frame->size = run.data_size_out;
    return (int)run.retval;
}
