#include "config/option_table.h"

#include "config/option_values.h"

#define AT(member) .offset = offsetof(struct options, member)

static const char *const policies[] = {
    [POLICY_LL_WFQ] = "ll-wfq",
    [POLICY_LL_RR] = "ll-rr",
    [POLICY_RR] = "rr",
    [POLICY_SQ] = "sq",
    NULL,
};
static const char *const poll_modes[] = {
    [POLL_MODE_ADAPTIVE] = "adaptive", [POLL_MODE_BUSY] = "busy", [POLL_MODE_IRQ] = "irq", NULL};
static const char *const xdp_modes[] = {
    [XDP_MODE_AUTO] = "auto", [XDP_MODE_NATIVE] = "native", [XDP_MODE_SKB] = "skb", NULL};
static const char *const zero_copy_modes[] = {
    [ZERO_COPY_AUTO] = "auto", [ZERO_COPY_ON] = "on", [ZERO_COPY_OFF] = "off", NULL};
static const char *const captured[] = {
    [CAPTURE_ALL] = "all", [CAPTURE_FLOOD] = "flood", [CAPTURE_OTHER_DROPS] = "other-drops", NULL};
static const char *const steer_modes[] = {
    [STEER_AUTO] = "auto",
    [STEER_NTUPLE] = "ntuple",
    [STEER_MANUAL] = "manual",
    [STEER_XDP] = "xdp",
    NULL,
};

/* clang-format off */
const struct option_row option_rows[MAX_OPTIONS] = {
    {"iface", "IF", .letter = 'i', .group = OPTIONS_IFACE, .list = true, .set = option_add_iface,
     .heading = "Traffic and classes",
     .help = "the interfaces whose arriving packets get priority, with commas between them. A "
             "bridge, bond, VLAN or macvlan stands for the ports beneath it, and \"all\" for every "
             "Ethernet port that is up"},
    {"monitor", .group = OPTIONS_DAEMON, AT(monitor),
     .help = "only classify, count and report floods. Linux forwards every packet as before, and "
             "none gets priority"},
    {"rules", "FILE", .group = OPTIONS_RULES, .set = option_set_rules,
     .help = "the classes and their rules (default: be, and rt for DSCP EF, VOICE-ADMIT, CS5, CS6 "
             "and CS7, from any sender and without a limit)"},
    {"path", .choices = path_names, .preset = "auto", .group = OPTIONS_DAEMON, AT(path),
     .help = "who forwards a class that has no path key: a worker by AF_XDP, the XDP program, or "
             "Linux. auto takes the fastest that treats the packet as Linux would"},
    {"bypass-firewall", .group = OPTIONS_DAEMON, AT(bypass_firewall),
     .help = "let forwarded packets bypass netfilter. This breaks NAT and stateful rules"},

    {"prb", "N,N,...", .group = OPTIONS_PRB, .set = option_set_prb, .heading = "Scheduling",
     .help = "per-ring budgets: the packets that each class may send in its turn, lowest priority "
             "first (default: the file's budget keys, else 4,60 for two classes, which the router "
             "raises while it can do so without delaying the higher class)"},
    {"policy", .choices = policies, .preset = "ll-wfq", .group = OPTIONS_DAEMON, AT(policy),
     .help = "the scheduler: low-latency weighted fair queueing or, for comparison, equal budgets, "
             "round robin, or a single queue"},
    {"device-budget", "N", .preset = "64", .group = OPTIONS_DEVICE_BUDGET, AT(device_budget),
     .least = 1, .most = MAX_BUDGET,
     .help = "the packets that a worker serves before it returns their buffers"},
    {"latency-target", "TIME", .group = OPTIONS_LATENCY_TARGET, .set = option_set_latency_target,
     .help = "the longest that the highest class should wait, such as 20us. The lower classes' "
             "budgets are adjusted to meet it"},
    {"egress-rate", "IF=RATE", .group = OPTIONS_DAEMON, .list = true, .set = option_add_egress_rate,
     .help = "shape an egress and serve its classes by priority, as in eth1=100mbit or eth1=100M; "
             "may be repeated"},
    {"no-flood-filter", .group = OPTIONS_DAEMON, AT(no_flood_filter),
     .help = "treat all packets of a class alike in an overload. By default, the flood's packets "
             "are dropped first"},
    {"rt-load", "SHARE", .group = OPTIONS_RT_LOAD, .set = option_set_rt_load,
     .help = "real-time traffic as a share of what the router can forward, as in 0.3 or 30%"},
    {"service-time", "TIME", .group = OPTIONS_SERVICE_TIME, .set = option_set_service_time,
     .help = "the time that one packet takes, as in 900ns (default: what the running router has "
             "measured)"},

    {"cpus", "LIST", .group = OPTIONS_DAEMON, .list = true, .set = option_add_cpus,
     .heading = "Workers",
     .help = "one worker on each CPU, as in 2,4-7 (default: chosen, and logged)"},
    {"poll", .choices = poll_modes, .preset = "adaptive", .group = OPTIONS_DAEMON, AT(poll),
     .help = "how a worker waits for packets: adaptive spins under load and sleeps when idle, "
             "busy always spins, and irq always sleeps"},
    /* 8 is the kernel's own default. */
    {"busy-poll-budget", "N", .preset = "8", .group = OPTIONS_DAEMON,
     .set = option_set_busy_poll_budget,
     .help = "have the workers busy-poll the driver for so many packets at a time; 0 turns that "
             "off"},
    {"realtime", "PRIO", .group = OPTIONS_DAEMON, AT(realtime_priority), .least = 1, .most = 99,
     .help = "run the workers under SCHED_FIFO at this priority, 1 to 99, without pauses "
             "for other tasks"},
    {"ring-size", "N", .preset = "512", .group = OPTIONS_DAEMON, .set = option_set_ring_size,
     .help = "RX ring slots per class, a power of two; unless it is given, the highest class gets "
             "up to 4096"},

    {"xdp-mode", .choices = xdp_modes, .preset = "auto", .group = OPTIONS_DAEMON, AT(xdp_mode),
     .heading = "The NIC", .help = "run XDP in the driver (native) or after it (skb). auto tries "
                                   "native first"},
    {"zero-copy", .choices = zero_copy_modes, .preset = "auto", .group = OPTIONS_DAEMON,
     AT(zero_copy),
     .help = "whether the NIC receives straight into the sockets' buffers. auto does so where it "
             "works"},
    {"steer", .choices = steer_modes, .preset = "auto", .group = OPTIONS_DAEMON, AT(steer),
     .help = "how classes get hardware queues of their own: auto uses ntuple filters where they "
             "work, ntuple fails without them, manual leaves them to you, and xdp uses none"},
    {"class-queue", "CLASS=QUEUE", .group = OPTIONS_DAEMON, .list = true,
     .set = option_add_class_queue,
     .help = "the hardware queue reserved for a class; may be repeated (default: the last queues)"},

    {"metrics", "ADDR:PORT", .group = OPTIONS_DAEMON, .set = option_set_metrics,
     .heading = "Output",
     .help = "serve Prometheus metrics, as in localhost:9464, or :9464 for every address"},
    {"no-sampling", .group = OPTIONS_DAEMON, AT(no_sampling),
     .help = "do not measure how long packets wait in the router"},
    {"class", "NAME", .group = OPTIONS_CAPTURE, .set = option_set_class,
     .help = "capture only this class"},
    {"only", .choices = captured, .preset = "all", .group = OPTIONS_CAPTURE, AT(capture_only),
     .help = "capture just a flood's packets, or just the other packets that were dropped"},
    {"count", "N", .letter = 'c', .group = OPTIONS_CAPTURE, AT(count), .least = 1, .most = UINT32_MAX,
     .help = "end after so many packets"},
    {"write", "FILE", .letter = 'w', .group = OPTIONS_CAPTURE, .set = option_set_write,
     .help = "save them as pcapng; - is standard output"},
    {"why", .group = OPTIONS_WHY, AT(why), .help = "say why an address is left to the kernel"},
    {"json", .group = OPTIONS_JSON, AT(json), .help = "print JSON"},
    {"help", .letter = 'h', AT(help), .help = "print this help"},
    {"version", AT(version), .help = "print the version"},
};
/* clang-format on */

bool row_is_allowed(const struct option_row *row, const struct syntax *syntax)
{
    return !row->group || row->group & (syntax->optional | syntax->required);
}

struct text row_spell(const struct option_row *row)
{
    struct text spelling = {""};

    text_append(&spelling, "--%s%s%s", row->name, row->argument ? " " : "", row->argument ?: "");
    for (unsigned i = 0; row->choices && row->choices[i]; i++)
        text_append(&spelling, "%c%s", i ? '|' : ' ', row->choices[i]);
    return spelling;
}

const char *policy_name(enum policy policy)
{
    return policies[policy];
}

const char *poll_mode_name(enum poll_mode mode)
{
    return poll_modes[mode];
}

const char *steer_mode_name(enum steer_mode mode)
{
    return steer_modes[mode];
}
