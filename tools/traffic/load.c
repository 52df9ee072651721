#include "load.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/ether.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "shape.h"

#define MIN_SIZE (ETH_ZLEN + ETH_FCS_LEN)
#define MAX_SIZE (ETH_FRAME_LEN + ETH_FCS_LEN)
#define FIELD(name) offsetof(struct load, name)

struct setting {
    const char *name, *argument; /* a flag has no argument */
    bool (*parse)(const struct setting *setting, const char *text, void *field);
    size_t offset;
    double least, most;
    const char *help;
};

static bool flag_parse(const struct setting *setting, const char *text, void *field)
{
    (void)setting, (void)text;
    *(bool *)field = true;
    return true;
}

static bool name_parse(const struct setting *setting, const char *text, void *field)
{
    (void)setting;
    *(const char **)field = text;
    return *text;
}

static bool real_parse(const struct setting *setting, const char *text, void *field)
{
    char *end;
    double value = strtod(text, &end);

    *(double *)field = value;
    return end != text && !*end && value >= setting->least && value <= setting->most;
}

static bool whole_parse(const struct setting *setting, const char *text, void *field)
{
    double value;

    if (!real_parse(setting, text, &value))
        return false;
    *(uint64_t *)field = (uint64_t)value;
    return (double)(uint64_t)value == value;
}

static bool sizes_parse(const struct setting *setting, const char *text, void *field)
{
    struct load_sizes *sizes = field;
    char *end;

    for (sizes->count = 0; sizes->count < LOAD_MAX_SIZES; text = end + 1) {
        unsigned long size = strtoul(text, &end, 10);

        if ((double)size < setting->least || (double)size > setting->most)
            return false;
        sizes->bytes[sizes->count++] = size;
        if (*end != ',')
            return !*end;
    }
    return false;
}

static bool mac_parse(const struct setting *setting, const char *text, void *field)
{
    struct load_mac *mac = field;

    (void)setting;
    mac->is_given = ether_aton_r(text, (struct ether_addr *)mac->bytes);
    return mac->is_given;
}

static bool address_parse(const struct setting *setting, const char *text, void *field)
{
    struct load_address *address = field;

    (void)setting;
    address->family = strchr(text, ':') ? AF_INET6 : AF_INET;
    return inet_pton(address->family, text, address->bytes) == 1;
}

static bool shape_parse(const struct setting *setting, const char *text, void *field)
{
    (void)setting;
    *(uint64_t *)field = shapes_parse(text);
    return *(uint64_t *)field;
}

static const struct setting settings[] = {
    {"--iface", "IF", name_parse, FIELD(interface), 0, 0, "the port to send on"},
    {"--src-mac", "MAC", mac_parse, FIELD(source_mac), 0, 0, "its MAC address"},
    {"--dst-mac", "MAC", mac_parse, FIELD(destination_mac), 0, 0, "the router's MAC address"},
    {"--src", "ADDR", address_parse, FIELD(source), 0, 0, "the source, IPv4 or IPv6"},
    {"--dst", "ADDR", address_parse, FIELD(destination), 0, 0, "the sink's address"},
    {"--seconds", "S", real_parse, FIELD(seconds), 1e-3, 3600, "stop after this time"},
    {"--count", "N", whole_parse, FIELD(count), 1, 1e10, "stop after this many packets"},
    {"--rate", "PPS", real_parse, FIELD(rate), 1, 1e9, "packets a second (flat out)"},
    {"--constant", NULL, flag_parse, FIELD(is_constant), 0, 0, "even gaps (Poisson arrivals)"},
    {"--burst", "N", whole_parse, FIELD(burst), 1, 65536, "packets per arrival (1)"},
    {"--pulse-ms", "N", whole_parse, FIELD(pulse_ms), 1, 1e6, "send only for so long,"},
    {"--period-ms", "N", whole_parse, FIELD(period_ms), 1, 1e6, "in every period this long"},
    {"--rt-share", "X", real_parse, FIELD(rt_share), 0, 1, "the share of RT packets (0)"},
    {"--size", "B,B", sizes_parse, FIELD(sizes), MIN_SIZE, MAX_SIZE, "up to 16 frame sizes (128)"},
    {"--flows", "N", whole_parse, FIELD(flows), 1, PROBE_MAX_FLOWS, "source ports per class (1)"},
    {"--port", "N", whole_parse, FIELD(port), 1, 65535, "the UDP destination port (9)"},
    {"--ttl", "N", whole_parse, FIELD(ttl), 1, 255, "the TTL or hop limit (64)"},
    {"--ip-options", NULL, flag_parse, FIELD(has_ip_options), 0, 0, "IPv4 options, and no probe"},
    {"--fragments", NULL, flag_parse, FIELD(is_fragment), 0, 0, "IPv4 first fragments"},
    {"--shape", "A,B", shape_parse, FIELD(shapes), 0, 0, "shapes from --help, for BE to mix"},
    {"--shape-ms", "N", whole_parse, FIELD(shape_ms), 1, 1e6, "or to keep for so long in turn"},
    {"--be-dscp", "N", whole_parse, FIELD(dscp[PROBE_BE]), 0, 63, "BE's DSCP (0)"},
    {"--rt-dscp", "N", whole_parse, FIELD(dscp[PROBE_RT]), 0, 63, "RT's DSCP (46, EF)"},
    {"--be-queue", "N", whole_parse, FIELD(queue[PROBE_BE]), 0, 4095, "BE's sending queue (0)"},
    {"--rt-queue", "N", whole_parse, FIELD(queue[PROBE_RT]), 0, 4095, "RT's sending queue (0)"},
    {"--batch", "N", whole_parse, FIELD(batch), 1, 32, "overdue packets per system call (1)"},
    {"--tag", "N", whole_parse, FIELD(tag), 0, PROBE_TAGS - 1, "tells generators apart (0)"},
    {"--seed", "N", whole_parse, FIELD(seed), 0, UINT32_MAX, "seeds the arrivals (1)"},
    {"--copies", "N", whole_parse, FIELD(copies), 1, 64, "amplify BE this many times (1)"},
    {"--amplify-rt", NULL, flag_parse, FIELD(amplifies_rt), 0, 0, "amplify RT too, mixed with BE"},
    {"--amp-send", "IF", name_parse, FIELD(amplifier_send), 0, 0, "a spare veth, for --copies"},
    {"--amp-receive", "IF", name_parse, FIELD(amplifier_receive), 0, 0, "that veth's peer"},
};

static void help_print(void)
{
    puts("usage: traffic-generator --iface IF --src-mac MAC --dst-mac MAC --src ADDR --dst ADDR\n"
         "                         (--seconds S | --count N) [OPTION...]\n"
         "Sends probes for traffic-sink, then prints what it offered as JSON. Defaults in ().");
    for (const struct setting *each = settings; each < settings + ARRAY_SIZE(settings); each++)
        printf("  %-13s %-4s  %s\n", each->name, each->argument ?: "", each->help);
    shapes_print_help();
}

static int setting_apply(struct load *load, char ***word, struct error *error)
{
    const struct setting *setting = settings;
    const char *text = "";

    while (strcmp(setting->name, **word) != 0)
        if (++setting == settings + ARRAY_SIZE(settings))
            return error_set(error, EINVAL, "unknown option \"%s\"; see --help", **word);
    if (setting->argument && (*word)[1])
        text = *++*word;
    if (setting->parse(setting, text, (char *)load + setting->offset))
        return 0;
    if (setting->most > 0)
        return error_set(error, EINVAL, "%s: bad value \"%s\"; give %s from %.11g to %.11g",
                         setting->name, text, setting->argument, setting->least, setting->most);
    return error_set(error, EINVAL, "%s: bad value \"%s\"; give %s", setting->name, text,
                     setting->help);
}

static int load_check(const struct load *load, struct error *error)
{
    unsigned least = probe_datagram_offset(load->source.family == AF_INET6) +
                     sizeof(struct probe_datagram) + ETH_FCS_LEN;

    if (!load->interface || !load->source_mac.is_given || !load->destination_mac.is_given ||
        !load->source.family || !load->destination.family)
        return error_set(error, EINVAL, "give --iface, --src-mac, --dst-mac, --src and --dst");
    if (load->source.family != load->destination.family)
        return error_set(error, EINVAL, "--src and --dst must both be IPv4 or both be IPv6");
    if (!load->count && load->seconds == 0)
        return error_set(error, EINVAL, "a run must end; give --seconds or --count");
    for (unsigned i = 0; i < load->sizes.count; i++)
        if (load->sizes.bytes[i] < least)
            return error_set(error, EINVAL, "--size: an IPv6 probe needs at least %u", least);
    if (!load->pulse_ms != !load->period_ms)
        return error_set(error, EINVAL, "--pulse-ms and --period-ms go together");
    if ((load->has_ip_options || load->is_fragment) && load->source.family != AF_INET)
        return error_set(error, EINVAL, "--ip-options and --fragments are for IPv4");
    if ((load->has_ip_options || load->shapes) && load->copies > 1)
        return error_set(error, EINVAL,
                         "--copies cannot amplify packets with --ip-options or --shape");
    if (load->copies > 1 && (!load->amplifier_send || !load->amplifier_receive))
        return error_set(error, EINVAL, "--copies needs --amp-send and --amp-receive");
    if (load->copies > 1 &&
        (load->queue[PROBE_BE] || (load->amplifies_rt && load->queue[PROBE_RT])))
        return error_set(error, EINVAL,
                         "an amplified class cannot choose its queue; leave out "
                         "--be-queue, and --rt-queue with --amplify-rt");
    return 0;
}

int load_parse(struct load *load, char **argv, struct error *error)
{
    *load = (struct load){
        .rate = 1e9,
        .sizes = {.count = 1, .bytes = {128}},
        .flows = 1,
        .port = 9, /* discard */
        .ttl = PROBE_TTL,
        .burst = 1,
        .batch = 1,
        .seed = 1,
        .dscp = {[PROBE_RT] = 46},
        .copies = 1,
    };
    for (char **word = argv + 1; *word; word++) {
        if (!strcmp(*word, "--help")) {
            help_print();
            return 1;
        }
        if (setting_apply(load, &word, error))
            return -EINVAL;
    }
    return load_check(load, error);
}
