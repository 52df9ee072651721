/* What XDP can do on an interface, as far as the kernel tells without a program being attached. */
#include <string.h>

#include "doctor/diagnosis.h"
#include "guard/other_xdp.h"
#include "mirror/links.h"
#include "nic/native_xdp.h"
#include "nic/quirks.h"
#include "nic/xdp_features.h"

static void skb_mode_report(struct diagnosis *diagnosis, const struct link *link,
                            const struct nic_info *info, const char *when)
{
    const struct native_advice advice =
        native_xdp_explain(link->facts.ifindex, info, link->facts.mtu, diagnosis->word);

    diagnosis_add(diagnosis, FINDING_WARNING, "xdp", "skb mode, %s: %s. Note that " SKB_MODE_COST,
                  when, advice.cause.bytes);
    if (advice.command.bytes[0])
        diagnosis_advise(diagnosis, "%s", advice.command.bytes);
    else
        diagnosis_advise(diagnosis, "ethtool -i %s", diagnosis->word);
}

static void native_mode_report(struct diagnosis *diagnosis, const struct link *link,
                               const struct nic_info *info, const char *when)
{
    diagnosis_add(diagnosis, FINDING_OK, "xdp", "native, %s", when);
    if (native_xdp_lacks_redirect(link->facts.ifindex, info))
        diagnosis_add(diagnosis, FINDING_NOTE, "xdp",
                      "the driver cannot redirect packets, so Linux forwards them all, and a flood "
                      "is dropped without help from another CPU");
    if (info->quirks & QUIRK_EMPTY_FIRST_BUFFER && link->facts.mtu > ONE_PAGE_MTU) {
        diagnosis_add(
            diagnosis, FINDING_WARNING, "xdp",
            "with striding RQ and an MTU above %d, packets keep their priority, but Linux "
            "forwards them all, and no other CPU can help",
            ONE_PAGE_MTU);
        diagnosis_advise(diagnosis, "ethtool --set-priv-flags %s rx_striding_rq off",
                         diagnosis->word);
    }
}

/* `copy_reason` is NULL in zero-copy. */
static void modes_report(struct diagnosis *diagnosis, const struct link *link,
                         const struct nic_info *info, bool native, const char *copy_reason,
                         const char *when)
{
    (native ? native_mode_report : skb_mode_report)(diagnosis, link, info, when);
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

void diagnose_xdp(struct diagnosis *diagnosis, const struct link *link, const struct nic_info *info,
                  const struct json_object *running)
{
    const int ifindex = link->facts.ifindex;
    struct error why = {"the driver has no zero-copy"}, other;
    uint64_t features;

    if (running) {
        const char *reason = json_member(running, "copy_reason") ? json_text(running, "copy_reason")
                                                                 : "--zero-copy is off";

        modes_report(diagnosis, link, info, strcmp(json_text(running, "xdp_mode"), "native") == 0,
                     json_flag(running, "zero_copy") ? NULL : reason, "in the running router");
        return;
    }
    if (other_xdp_check(ifindex, info->name, &other) < 0) {
        diagnosis_add(diagnosis, FINDING_PROBLEM, "xdp", "%s", other.text);
        diagnosis_advise(diagnosis, "ip -details link show dev %s", diagnosis->word);
    }
    if (native_xdp_foresee(ifindex, info, link->facts.mtu, diagnosis->word).cause.bytes[0]) {
        modes_report(diagnosis, link, info, false, "zero-copy needs native XDP",
                     "as it is set now");
        return;
    }
    if (xdp_features_ask(ifindex, &features) == 0) {
        bool zero_copy = features & XDP_FEATURE_ZERO_COPY &&
                         quirks_allow_zero_copy(info, link->facts.mtu, &why) == 0;

        modes_report(diagnosis, link, info, features & XDP_FEATURE_NATIVE,
                     zero_copy ? NULL : why.text, "by the driver's own account");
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
    diagnosis_add(diagnosis, FINDING_UNKNOWN, "zero-copy",
                  "before Linux 6.3, only the router's log shows whether the driver has zero-copy");
}
