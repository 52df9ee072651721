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
     .help = "an ingress port, or a bridge, bond, VLAN or macvlan for the ports beneath it; "
             "repeat it or give a comma list"},
    {"rules", "FILE", .group = OPTIONS_RULES, .set = option_set_rules,
     .help = "the classes and their rules (default: be, and rt for DSCP EF, VOICE-ADMIT, CS5, CS6 "
             "and CS7, from any sender and without a limit)"},
    {"path", .choices = path_names, .preset = "auto", .group = OPTIONS_DAEMON, AT(path),
     .help = "who forwards the classes that have no path key; auto is the socket wherever that is "
             "right and serves best"},
    {"bypass-firewall", .group = OPTIONS_DAEMON, AT(bypass_firewall),
     .help = "forward round netfilter, which breaks NAT and stateful rules"},

    {"prb", "N,N,...", .group = OPTIONS_PRB, .set = option_set_prb, .heading = "Scheduling",
     .help = "per-ring budgets: the packets that each class may send in its turn, lowest priority "
             "first (default: the file's budget keys, else 4,60 for two classes)"},
    {"policy", .choices = policies, .preset = "ll-wfq", .group = OPTIONS_DAEMON, AT(policy),
     .help = "low-latency weighted fair queueing, or one of its baselines"},
    {"device-budget", "N", .preset = "64", .group = OPTIONS_DEVICE_BUDGET, AT(device_budget),
     .least = 1, .most = MAX_BUDGET,
     .help = "packets per visit to a device"},
    {"latency-target", "TIME", .group = OPTIONS_LATENCY_TARGET, .set = option_set_latency_target,
     .help = "fit the lower classes' budgets to this bound on the highest class's wait, as in "
             "20us"},
    {"egress-rate", "IF=RATE", .group = OPTIONS_DAEMON, .list = true, .set = option_add_egress_rate,
     .help = "shape an egress and serve its classes by priority, as in eth1=100mbit or eth1=100M; "
             "may be repeated"},
    {"no-flood-filter", .group = OPTIONS_DAEMON, AT(no_flood_filter),
     .help = "when a class has to drop, drop any of its packets; by default it drops the flood's"},
    {"rt-load", "SHARE", .group = OPTIONS_RT_LOAD, .set = option_set_rt_load,
     .help = "real-time traffic as a share of what the router can forward, as in 0.3 or 30%"},
    {"service-time", "TIME", .group = OPTIONS_SERVICE_TIME, .set = option_set_service_time,
     .help = "the time that one packet takes, as in 900ns (default: what the running router has "
             "measured)"},

    {"cpus", "LIST", .group = OPTIONS_DAEMON, .list = true, .set = option_add_cpus,
     .heading = "Workers",
     .help = "one worker on each CPU, as in 2,4-7 (default: chosen, and logged)"},
    {"poll", .choices = poll_modes, .preset = "adaptive", .group = OPTIONS_DAEMON, AT(poll),
     .help = "spin under load and sleep when idle; never sleep; or sleep whenever the rings are "
             "empty"},
    /* 8 is the kernel's own default. */
    {"busy-poll-budget", "N", .preset = "8", .group = OPTIONS_DAEMON,
     .set = option_set_busy_poll_budget,
     .help = "packets per busy poll of the driver; giving it turns busy polling on, and 0 off"},
    {"realtime", "PRIO", .group = OPTIONS_DAEMON, AT(realtime_priority), .least = 1, .most = 99,
     .help = "run the workers under SCHED_FIFO at this priority, 1 to 99, and never rest them"},
    {"ring-size", "N", .preset = "512", .group = OPTIONS_DAEMON, .set = option_set_ring_size,
     .help = "RX ring slots per class, a power of two; unless it is given, the highest class gets "
             "up to 4096"},

    {"xdp-mode", .choices = xdp_modes, .preset = "auto", .group = OPTIONS_DAEMON, AT(xdp_mode),
     .heading = "The NIC", .help = "where the XDP program runs; only auto falls back"},
    {"zero-copy", .choices = zero_copy_modes, .preset = "auto", .group = OPTIONS_DAEMON,
     AT(zero_copy),
     .help = "AF_XDP zero-copy; only auto falls back"},
    {"steer", .choices = steer_modes, .preset = "auto", .group = OPTIONS_DAEMON, AT(steer),
     .help = "who separates classes into hardware queues: Flow Director where it works; Flow "
             "Director or fail; the operator; or nobody"},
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
    {"count", "N", .letter = 'c', .group = OPTIONS_CAPTURE, AT(count), .least = 1, .most = UINT32_MAX,
     .help = "end after so many packets"},
    {"write", "FILE", .letter = 'w', .group = OPTIONS_CAPTURE, .set = option_set_write,
     .help = "save them as pcapng; - is standard output"},
    {"why", .group = OPTIONS_WHY, AT(why), .help = "give the reason for each \"kernel\""},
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
