/* What XDP can do on an interface, as far as the kernel tells without a program being attached. */
#include <bpf/libbpf.h>
#include <linux/if_link.h>
#include <string.h>

#include "commands/checkup.h"
#include "nic/xdp_features.h"

static void modes_report(struct checkup *checkup, bool veth, bool native, bool zero_copy,
                         const char *when)
{
    if (native) {
        checkup_add(checkup, FINDING_OK, "xdp", "native, %s", when);
    } else {
        checkup_add(checkup, FINDING_WARNING, "xdp", "the slow skb mode, %s", when);
        checkup_advise(checkup,
                       veth
                           ? "ethtool -l %s  # veth needs an RX queue for each TX queue of its peer"
                           : "ethtool -i %s  # look for a driver or a NIC with native XDP",
                       checkup->word);
    }
    checkup_add(checkup, zero_copy ? FINDING_OK : FINDING_NOTE, "zero-copy", "%s, %s",
                zero_copy ? "yes" : "no: each packet is copied", when);
}

static void attachment_check(struct checkup *checkup, int ifindex)
{
    LIBBPF_OPTS(bpf_xdp_query_opts, query);

    if (bpf_xdp_query(ifindex, 0, &query) < 0 || query.attach_mode == XDP_ATTACHED_NONE)
        return;
    checkup_add(checkup, FINDING_PROBLEM, "xdp",
                "another program (id %u) is attached; stop its owner, or remove it",
                query.drv_prog_id ?: query.skb_prog_id ?: query.hw_prog_id);
    checkup_advise(checkup, "ip link set dev %s %s off", checkup->word,
                   query.drv_prog_id   ? "xdpdrv"
                   : query.skb_prog_id ? "xdpgeneric"
                                       : "xdpoffload");
}

void checkup_xdp(struct checkup *checkup, int ifindex, const char *driver,
                 const struct json_object *running)
{
    bool veth = strcmp(driver, "veth") == 0;
    struct xdp_features source;
    uint64_t features;

    if (running) {
        modes_report(checkup, veth, strcmp(json_text(running, "xdp_mode"), "native") == 0,
                     json_flag(running, "zero_copy"), "in the running router");
        return;
    }
    attachment_check(checkup, ifindex);
    xdp_features_open(&source);

    int result = xdp_features_read(&source, ifindex, &features);

    xdp_features_close(&source);
    if (result == 0) {
        modes_report(checkup, veth, features & XDP_FEATURE_REDIRECT,
                     features & XDP_FEATURE_ZERO_COPY, "by the driver's own account");
        return;
    }
    checkup_add(checkup, FINDING_UNKNOWN, "xdp",
                "before Linux 6.3, only trying shows whether the driver has native XDP");
    checkup_advise(checkup, "xdp-llrouter --iface %s --xdp-mode native", checkup->word);
    checkup_add(checkup, FINDING_UNKNOWN, "zero-copy", "the same holds for zero-copy");
    checkup_advise(checkup, "xdp-llrouter --iface %s --zero-copy on", checkup->word);
}
