/* Checks of the kernel's routing state, by the same mirror and guard that the daemon uses. */
#include <errno.h>
#include <string.h>

#include "doctor/diagnosis.h"
#include "mirror/mirror.h"
#include "mirror/sysctl.h"
#include "path/selector.h"

/* An Ethernet header and one VLAN tag come on top of the MTU. */
#define LARGEST_MTU (LLR_MAX_FRAME_LENGTH - 18)

void diagnose_routing(struct diagnosis *diagnosis, const struct mirror *mirror)
{
    for (unsigned family = 0; family < LLR_FAMILIES; family++) {
        const struct fallback *fallback = &mirror->families[family].fallback;

        if (!fallback->cause) {
            diagnosis_add(diagnosis, FINDING_OK, "routing", "%s: routes in the main table: %zu",
                          family_name(family), mirror_route_count(mirror, family));
            continue;
        }
        if (fallback->reason == LLR_REASON_FORWARDING_OFF) {
            diagnosis_add(diagnosis, FINDING_OK, "routing", "%s is not routed here",
                          family_name(family));
            continue;
        }
        diagnosis_add(diagnosis, FINDING_NOTE, "routing", "%s would take the kernel path: %s",
                      family_name(family), fallback->cause);
    }
}

static int firewall_scan(const struct links *links, struct guard_findings *findings,
                         struct error *error)
{
    struct guard *guard = NULL;
    int result = guard_open(&guard, error) ?: selector_scan_links(guard, links, findings, error);

    guard_close(guard);
    return result;
}

void diagnose_firewall(struct diagnosis *diagnosis, const struct mirror *mirror,
                       const struct options *options)
{
    struct guard_findings findings;
    struct error error;
    int result = firewall_scan(&mirror->links, &findings, &error);

    if (result != 0) {
        diagnosis_add(diagnosis, FINDING_UNKNOWN, "firewall", "%s",
                      result == -EPERM ? "only root can list netfilter rules and IPsec policies"
                                       : error.text);
        return;
    }
    if (findings.firewall[0] && options->bypass_firewall)
        diagnosis_add(diagnosis, FINDING_WARNING, "firewall",
                      "--bypass-firewall would bypass %s, and break any NAT and stateful rules; "
                      "leave it out",
                      findings.firewall);
    else if (findings.firewall[0])
        diagnosis_add(diagnosis, FINDING_NOTE, "firewall",
                      "everything would take the kernel path, to pass %s", findings.firewall);
    else if (findings.hooks[0])
        diagnosis_add(diagnosis, FINDING_NOTE, "firewall",
                      "everything would take the kernel path, to pass %s", findings.hooks);
    if (findings.ipsec[0])
        diagnosis_add(diagnosis, FINDING_NOTE, "ipsec",
                      "everything would take the kernel path, to pass %s", findings.ipsec);
    if (!findings.firewall[0] && !findings.hooks[0] && !findings.ipsec[0])
        diagnosis_add(diagnosis, FINDING_OK, "firewall",
                      "no rule or policy sees forwarded packets");
    diagnose_conntrack(diagnosis, strstr(findings.hooks, "connection tracking"));
}

bool diagnose_link(struct diagnosis *diagnosis, const struct link *link)
{
    const struct link_facts *facts = &link->facts;

    if (!facts->ethernet || link_has_members(link)) {
        diagnosis_add(diagnosis, FINDING_PROBLEM, "link", "it %s",
                      link_has_members(link) ? "has no port beneath it"
                                             : "is not an Ethernet interface");
        diagnosis_advise(diagnosis,
                         "ip -details link  # choose the port that its packets arrive on");
        return false;
    }
    if (!(facts->flags & IFF_UP)) {
        diagnosis_add(diagnosis, FINDING_PROBLEM, "link", "down, so nothing arrives on it");
        diagnosis_advise(diagnosis, "ip link show dev %s", diagnosis->word);
    } else if (!(facts->flags & IFF_RUNNING)) {
        diagnosis_add(diagnosis, FINDING_WARNING, "link",
                      "no carrier; check the cable and the peer");
        diagnosis_advise(diagnosis, "ethtool %s", diagnosis->word);
    } else {
        diagnosis_add(diagnosis, FINDING_OK, "link", "up, MTU %u", facts->mtu);
    }
    if (facts->mtu > LARGEST_MTU)
        diagnosis_add(diagnosis, FINDING_NOTE, "mtu",
                      "%u: frames over %d bytes would take the kernel path, and the driver may "
                      "refuse native XDP",
                      facts->mtu, LLR_MAX_FRAME_LENGTH);
    if (link_why_unsupported(link))
        diagnosis_add(diagnosis, FINDING_NOTE, "forwarding", "by the kernel path: it %s",
                      link_why_unsupported(link));
    else if (sysctl_read_conf("ipv4", facts->name, "forwarding", 0))
        diagnosis_add(diagnosis, FINDING_OK, "forwarding", "on for IPv4");
    else
        diagnosis_add(diagnosis, FINDING_NOTE, "forwarding",
                      "off for IPv4; traffic for this host is classified all the same");
    return true;
}

void diagnose_tc(struct diagnosis *diagnosis, const struct link *link)
{
    struct guard_tc tc;
    struct error error;

    if (guard_scan_tc(link->facts.ifindex, &tc, &error) < 0) {
        diagnosis_add(diagnosis, FINDING_UNKNOWN, "tc", "%s", error.text);
        return;
    }
    if (link->ingress && tc.ingress_filters[0])
        diagnosis_add(diagnosis, FINDING_NOTE, "tc",
                      "packets would take the kernel path, to pass the ingress filters %s",
                      tc.ingress_filters);
    if (tc.egress_filters[0])
        diagnosis_add(diagnosis, FINDING_NOTE, "tc",
                      "packets would take the kernel path, to pass the egress filters %s",
                      tc.egress_filters);
    if (tc.qdisc[0])
        diagnosis_add(diagnosis, FINDING_NOTE, "tc",
                      "packets would take the kernel path, to pass the qdisc %s", tc.qdisc);
}
