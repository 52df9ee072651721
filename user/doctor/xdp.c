/* What XDP can do on an interface, as far as the kernel tells without a program being attached. */
#include <bpf/libbpf.h>
#include <linux/if_link.h>
#include <string.h>

#include "doctor/diagnosis.h"
#include "mirror/links.h"
#include "nic/quirks.h"
#include "nic/xdp_features.h"

/* `copy_reason` is NULL in zero-copy. */
static void modes_report(struct diagnosis *diagnosis, bool veth, bool native,
                         const char *copy_reason, const char *when)
{
    if (native) {
        diagnosis_add(diagnosis, FINDING_OK, "xdp", "native, %s", when);
    } else {
        diagnosis_add(diagnosis, FINDING_WARNING, "xdp", "the slow skb mode, %s", when);
        diagnosis_advise(
            diagnosis,
            veth ? "ethtool -l %s  # veth needs an RX queue for each TX queue of its peer"
                 : "ethtool -i %s  # look for a driver or a NIC with native XDP",
            diagnosis->word);
    }
    if (copy_reason)
        diagnosis_add(diagnosis, FINDING_NOTE, "zero-copy", "no: each packet is copied, %s (%s)",
                      when, copy_reason);
    else
        diagnosis_add(diagnosis, FINDING_OK, "zero-copy", "yes, %s", when);
}

void diagnose_disruption(struct diagnosis *diagnosis, const struct nic_info *info)
{
    if (info->quirks & QUIRK_RESETS_LINK)
        diagnosis_add(diagnosis, FINDING_NOTE, "link",
                      "%s resets it, for up to some seconds, whenever the router starts, stops or "
                      "is killed",
                      info->driver);
    if (info->rx_queues > 1)
        diagnosis_add(diagnosis, FINDING_NOTE, "queues",
                      "their number cannot be lowered while the router's sockets are bound; run "
                      "`ethtool -L` before the start");
}

static void attachment_check(struct diagnosis *diagnosis, int ifindex)
{
    LIBBPF_OPTS(bpf_xdp_query_opts, query);

    if (bpf_xdp_query(ifindex, 0, &query) < 0 || query.attach_mode == XDP_ATTACHED_NONE)
        return;
    diagnosis_add(diagnosis, FINDING_PROBLEM, "xdp",
                  "another program (id %u) is attached; stop its owner, once you know what it does",
                  query.drv_prog_id ?: query.skb_prog_id ?: query.hw_prog_id);
    diagnosis_advise(diagnosis, "ip -details link show dev %s", diagnosis->word);
}

void diagnose_xdp(struct diagnosis *diagnosis, const struct link *link, const struct nic_info *info,
                  const struct json_object *running)
{
    const int ifindex = link->facts.ifindex;
    bool veth = strcmp(info->driver, "veth") == 0;
    struct error why = {"the driver has no zero-copy"};
    struct xdp_features source;
    uint64_t features;

    if (running) {
        const char *reason = json_member(running, "copy_reason") ? json_text(running, "copy_reason")
                                                                 : "as it was told";

        modes_report(diagnosis, veth, strcmp(json_text(running, "xdp_mode"), "native") == 0,
                     json_flag(running, "zero_copy") ? NULL : reason, "in the running router");
        return;
    }
    attachment_check(diagnosis, ifindex);
    xdp_features_open(&source);

    int result = xdp_features_read(&source, ifindex, &features);

    xdp_features_close(&source);
    if (result == 0) {
        bool zero_copy = features & XDP_FEATURE_ZERO_COPY &&
                         quirks_allow_zero_copy(info, link->facts.mtu, &why) == 0;

        modes_report(diagnosis, veth, features & XDP_FEATURE_REDIRECT, zero_copy ? NULL : why.text,
                     "by the driver's own account");
        return;
    }
    diagnosis_add(
        diagnosis, FINDING_UNKNOWN, "xdp",
        "before Linux 6.3, only the router's log shows whether the driver has native XDP");
    if (quirks_allow_zero_copy(info, link->facts.mtu, &why) < 0) {
        diagnosis_add(diagnosis, FINDING_NOTE, "zero-copy", "no: each packet is copied (%s)",
                      why.text);
        return;
    }
    diagnosis_add(diagnosis, FINDING_UNKNOWN, "zero-copy", "the same holds for zero-copy");
}
