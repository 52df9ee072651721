/* The guard against rules made by the real tools, each test in a network namespace of its own. */
#include <errno.h>
#include <grp.h>
#include <linux/capability.h>
#include <linux/xfrm.h>
#include <net/if.h>
#include <netinet/in.h>
#include <poll.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/unit.h"
#include <bpf/bpf.h>

#include "base/macros.h"
#include "guard/guard.h"

#define NOBODY 65534
#define TCX_EGRESS 47

struct example {
    const char *command, *expected;
};

struct host {
    struct guard *guard;
    int ingress, egress;
    struct guard_findings findings;
};

static void shell(const char *command)
{
    if (system(command) != 0)
        fail_msg("failed: %s", command);
}

static struct guard_findings *scan(struct host *host)
{
    struct error error;

    if (guard_scan(host->guard, &host->ingress, 1, &host->egress, 1, &host->findings, &error) < 0)
        fail_msg("%s", error.text);
    return &host->findings;
}

/* Packets go from in0 to out0. other0 and other1 take no part. */
static int host_create(void **state)
{
    struct host *host = calloc(1, sizeof(*host));
    struct error error;

    assert_return_code(unshare(CLONE_NEWNET), errno);
    shell("ip link add in0 type veth peer out0 && ip link add other0 type veth peer other1");
    host->ingress = (int)if_nametoindex("in0");
    host->egress = (int)if_nametoindex("out0");
    assert_int_equal(guard_open(&host->guard, &error), 0);
    *state = host;
    assert_string_equal(scan(host)->firewall, "");
    assert_string_equal(host->findings.ipsec, "");
    return 0;
}

static int host_destroy(void **state)
{
    struct host *host = *state;

    guard_close(host->guard);
    free(host);
    return 0;
}

static bool guard_fired(const struct host *host)
{
    return poll(&(struct pollfd){.fd = guard_fd(host->guard), .events = POLLIN}, 1, 0) == 1;
}

/* `text` is the part of the host's findings to compare. `undo` runs before each example. */
static void examples_check(struct host *host, const char *text, const char *undo,
                           const struct example *examples, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        char command[1024];

        snprintf(command, sizeof(command), "%s; %s", undo, examples[i].command);
        shell(command);
        scan(host);
        if (strcmp(text, examples[i].expected) != 0)
            fail_msg("%s: \"%s\", not \"%s\"", examples[i].command, text, examples[i].expected);
    }
}

#define CHAIN(family, hook, body) \
    "nft 'table " family " t { chain c { type filter hook " hook " priority 0; " body "; }; }'"

static void nftables_chains_count_only_on_the_forwarding_path(void **state)
{
    static const struct example examples[] = {
        {CHAIN("ip", "prerouting", "counter"), "nftables chain ip t c"},
        {CHAIN("ip6", "postrouting", "counter"), "nftables chain ip6 t c"},
        {CHAIN("inet", "forward", "policy drop"), "nftables chain inet t c (policy drop)"},
        {CHAIN("inet", "forward", "policy accept"), ""},
        {CHAIN("inet", "input", "policy drop; ct state established accept"), ""},
        {CHAIN("ip", "output", "drop"), ""},
        {CHAIN("bridge", "forward", "drop"), ""},
        {CHAIN("arp", "input", "drop"), ""},
        {CHAIN("inet", "ingress device in0", "drop"), "nftables chain inet t c"},
        {CHAIN("inet", "ingress device out0", "drop"), ""},
        {CHAIN("netdev", "ingress devices = { other0, in0 }", "drop"), "nftables chain netdev t c"},
        {CHAIN("netdev", "ingress devices = { other0, out0 }", "drop"), ""},
        {CHAIN("netdev", "egress device out0", "drop"), "nftables chain netdev t c"},
        {CHAIN("netdev", "egress device in0", "drop"), ""},
        {CHAIN("ip", "forward", "drop") "; nft 'add table ip t { flags dormant; }'", ""},
        {CHAIN("ip", "forward", "policy accept") ";" CHAIN("ip6", "input", "drop"), ""},
        {"nft 'table ip t { chain unused { drop; }; }'", ""},
        {"iptables-nft -t nat -A POSTROUTING -j MASQUERADE", "nftables chain ip nat POSTROUTING"},
        {"ip6tables-nft -P FORWARD DROP", "nftables chain ip6 filter FORWARD (policy drop)"},
        {"iptables-nft -A INPUT -j DROP", ""},
    };
    struct host *host = *state;

    examples_check(host, host->findings.firewall, "nft flush ruleset", examples,
                   ARRAY_SIZE(examples));
}

static void legacy_chains_count_only_on_the_forwarding_path(void **state)
{
    static const struct example examples[] = {
        {"iptables-legacy -A INPUT -j DROP; iptables-legacy -P OUTPUT DROP", ""},
        {"iptables-legacy -P FORWARD DROP", "iptables-legacy chain filter FORWARD (policy DROP)"},
        {"iptables-legacy -P FORWARD ACCEPT", ""},
        {"ip6tables-legacy -t raw -P PREROUTING DROP",
         "ip6tables-legacy chain raw PREROUTING (policy DROP)"},
        {"ip6tables-legacy -t raw -P PREROUTING ACCEPT; ip6tables-legacy -A INPUT", ""},
        {"iptables-legacy -t nat -A POSTROUTING -j MASQUERADE",
         "iptables-legacy chain nat POSTROUTING"},
        {"iptables-legacy -t nat -F; ip6tables-legacy -t mangle -A FORWARD",
         "ip6tables-legacy chain mangle FORWARD"},
        {"ip6tables-legacy -t mangle -F; iptables-legacy -t security -A FORWARD",
         "iptables-legacy chain security FORWARD"},
        {"iptables-legacy -t security -F; iptables-legacy -N idle; iptables-legacy -A idle", ""},
    };
    struct host *host = *state;

    shell("! grep . /proc/net/ip_tables_names /proc/net/ip6_tables_names"); /* none was created */
    examples_check(host, host->findings.firewall, ":", examples, ARRAY_SIZE(examples));
}

#define POLICY "ip xfrm policy add src 10.0.1.0/24 dst 10.0.2.0/24 "
#define TUNNEL " tmpl src 10.0.9.1 dst 10.0.9.2 proto esp mode tunnel"

static void ipsec_policies_count_if_forwarded_packets_can_meet_them(void **state)
{
    static const struct example examples[] = {
        {POLICY "dir out" TUNNEL, "IPsec policy dir out src 10.0.1.0/24 dst 10.0.2.0/24"},
        {POLICY "dir in" TUNNEL, ""},
        {"ip xfrm policy add dst fd00::/8 dir fwd action block",
         "IPsec policy dir fwd src ::/0 dst fd00::/8"},
        {POLICY "dir out action allow", ""},
        {POLICY "dir out if_id 7" TUNNEL, ""},
        {"ip xfrm policy setdefault fwd block", "IPsec default policy fwd block"},
        {"ip xfrm policy setdefault fwd accept out block", "IPsec default policy out block"},
        {"ip xfrm policy setdefault out accept in block", ""},
    };
    struct xfrm_userpolicy_info own = {
        .sel.family = AF_INET, .dir = XFRM_POLICY_OUT, .action = XFRM_POLICY_BLOCK};
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    struct host *host = *state;

    /* A socket's own policy, as IKE daemons set them, stays throughout. */
    assert_return_code(setsockopt(fd, IPPROTO_IP, IP_XFRM_POLICY, &own, sizeof(own)), errno);
    examples_check(host, host->findings.ipsec, "ip xfrm policy flush", examples,
                   ARRAY_SIZE(examples));
    close(fd);
}

static void a_change_wakes_the_caller_and_survives_the_drain(void **state)
{
    struct host *host = *state;

    assert_false(guard_fired(host));
    shell(CHAIN("ip", "forward", "drop"));
    assert_true(guard_fired(host));
    guard_drain(host->guard);
    assert_false(guard_fired(host));
    shell(POLICY "dir out" TUNNEL);
    assert_true(guard_fired(host));
    guard_drain(host->guard);
    assert_false(guard_fired(host));
    for (int again = 0; again < 2; again++) {
        assert_string_not_equal(scan(host)->firewall, "");
        assert_string_not_equal(host->findings.ipsec, "");
    }
}

static void a_new_egress_brings_its_chains(void **state)
{
    struct host *host = *state;

    shell(CHAIN("netdev", "egress device other0", "drop"));
    assert_string_equal(scan(host)->firewall, "");
    host->egress = (int)if_nametoindex("other0");
    assert_string_equal(scan(host)->firewall, "nftables chain netdev t c");
    shell("ip link delete other0");
    assert_string_equal(scan(host)->firewall, "");
}

static void huge_rule_sets_are_summarised(void **state)
{
    struct host *host = *state;

    shell("{ echo 'table ip t {'; seq -f 'chain idle%.0f { accept; }' 3000;"
          "  echo 'chain big { type filter hook forward priority 0;'; seq -f 'mark %.0f drop' 5000;"
          "  echo '}'; seq -f 'chain c%.0f { type filter hook forward priority 0; drop; }' 50;"
          "  echo '}'; } | nft -f -;"
          "seq -f 'xfrm policy add dst fd00:%.0f::/32 dir out action block' 2000 | ip -batch -");
    assert_non_null(strstr(scan(host)->firewall, "chain ip t big, nftables chain ip t c1, "));
    assert_non_null(strstr(host->findings.firewall, " and more"));
    assert_non_null(strstr(host->findings.ipsec, " and more"));
    assert_false(guard_fired(host));
    shell("nft flush ruleset; ip xfrm policy flush");
    assert_string_equal(scan(host)->firewall, "");
    assert_string_equal(host->findings.ipsec, "");
}

static void a_new_policy_is_noticed_in_a_huge_legacy_table(void **state)
{
    struct host *host = *state;

    shell("{ echo '*filter'; seq -f '-A INPUT -p tcp --dport %.0f -j DROP' 7000; echo COMMIT; } |"
          "iptables-legacy-restore");
    assert_string_equal(scan(host)->firewall, "");
    shell("iptables-legacy -P FORWARD DROP");
    scan(host); /* at 1.4 MB, every second scan copies the table */
    assert_string_equal(scan(host)->firewall, "iptables-legacy chain filter FORWARD (policy DROP)");
}

/* Scans in a child that is not root, and compares the firewall findings or else the error. */
static void unprivileged_check(struct host *host, uint32_t capabilities, const char *expected)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[2] = {
        {.effective = capabilities, .permitted = capabilities}};
    pid_t child = fork();
    int status;

    if (child == 0) {
        struct error error;
        const char *text = host->findings.firewall;

        if (prctl(PR_SET_KEEPCAPS, 1) || setgroups(0, NULL) || setgid(NOBODY) || setuid(NOBODY) ||
            syscall(SYS_capset, &header, sets) || guard_open(&host->guard, &error))
            _exit(2);
        if (guard_scan(host->guard, NULL, 0, NULL, 0, &host->findings, &error) < 0)
            text = error.text;
        if (!strstr(text, expected))
            fprintf(stderr, "\"%s\" lacks \"%s\"\n", text, expected);
        _exit(!strstr(text, expected));
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

static void a_user_who_cannot_look_is_never_told_that_all_is_clear(void **state)
{
    shell("iptables-legacy -A FORWARD;" CHAIN("ip", "forward", "drop"));
    unprivileged_check(*state, 0, "run as root or with CAP_NET_ADMIN");
    unprivileged_check(*state, 1 << CAP_NET_ADMIN,
                       "nftables chain ip t c, any iptables-legacy rules (listing them takes");
    unprivileged_check(*state, 1 << CAP_NET_ADMIN | 1 << CAP_DAC_READ_SEARCH,
                       "nftables chain ip t c, iptables-legacy chain filter FORWARD");
}

static void tc_check(int ifindex, const char *qdisc, const char *ingress, const char *egress)
{
    struct guard_tc found;
    struct error error;

    assert_int_equal(guard_scan_tc(ifindex, &found, &error), 0);
    assert_string_equal(found.qdisc, qdisc);
    assert_string_equal(found.ingress_filters, ingress);
    assert_string_equal(found.egress_filters, egress);
}

static void configured_qdiscs_and_filters_are_named(void **state)
{
    struct host *host = *state;

    shell("ip link set out0 up; ip tuntap add tap0 mode tap multi_queue; ip link set tap0 up;"
          "tc qdisc show dev tap0 | grep -q 'qdisc mq 0:'");
    tc_check((int)if_nametoindex("tap0"), "", "", "");
    tc_check(host->egress, "", "", "");
    tc_check(INT32_MAX, "", "", "");
    shell("tc qdisc add dev out0 root handle a: tbf rate 1mbit burst 9k limit 9k;"
          "tc qdisc add dev out0 clsact; tc filter add dev out0 egress pref 7 u32 match u8 0 0;"
          "tc qdisc add dev in0 ingress; tc filter add dev in0 ingress pref 5 u32 match u8 0 0");
    tc_check(host->egress, "tbf a:", "", "u32 pref 7");
    tc_check(host->ingress, "", "u32 pref 5", "");
}

static void tcx_programs_are_named(void **state)
{
    const struct bpf_insn pass[] = {{.code = BPF_ALU64 | BPF_MOV}, {.code = BPF_JMP | BPF_EXIT}};
    int program = bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, "pass", "GPL", pass, 2, NULL);
    struct bpf_prog_info info = {0};
    uint32_t size = sizeof(info);
    struct host *host = *state;
    char expected[32];

    assert_int_equal(bpf_obj_get_info_by_fd(program, &info, &size), 0);
    if (bpf_prog_attach(program, host->egress, TCX_EGRESS, 0) == -EINVAL)
        skip(); /* before Linux 6.6 */
    close(program);
    snprintf(expected, sizeof(expected), "tcx program %u", info.id);
    tc_check(host->egress, "", "", expected);
}

#define HOST_TEST(test) cmocka_unit_test_setup_teardown(test, host_create, host_destroy)

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOST_TEST(nftables_chains_count_only_on_the_forwarding_path),
        HOST_TEST(legacy_chains_count_only_on_the_forwarding_path),
        HOST_TEST(ipsec_policies_count_if_forwarded_packets_can_meet_them),
        HOST_TEST(a_change_wakes_the_caller_and_survives_the_drain),
        HOST_TEST(a_new_egress_brings_its_chains),
        HOST_TEST(huge_rule_sets_are_summarised),
        HOST_TEST(a_new_policy_is_noticed_in_a_huge_legacy_table),
        HOST_TEST(a_user_who_cannot_look_is_never_told_that_all_is_clear),
        HOST_TEST(configured_qdiscs_and_filters_are_named),
        HOST_TEST(tcx_programs_are_named),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
