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
        const struct obstacle *obstacle = &mirror->families[family].obstacle;

        if (!obstacle->cause) {
            diagnosis_add(diagnosis, FINDING_OK, "routing", "%s: routes in the main table: %zu",
                          family_name(family), mirror_route_count(mirror, family));
            continue;
        }
        diagnosis_add(diagnosis, FINDING_WARNING, "routing", "%s would be left to the kernel: %s",
                      family_name(family), obstacle->cause);
        if (obstacle->remedy)
            diagnosis_advise(diagnosis, "%s", obstacle->remedy);
    }
}

static int firewall_scan(const struct links *links, struct guard_findings *findings,
                         struct error *error)
{
    struct guard *guard = NULL;
    int result = guard_open(&guard, error);

    if (result == 0)
        result = selector_scan_links(guard, links, findings, error);
    guard_close(guard);
    return result;
}

void diagnose_firewall(struct diagnosis *diagnosis, const struct mirror *mirror)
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
    if (findings.firewall[0]) {
        diagnosis_add(diagnosis, FINDING_PROBLEM, "firewall",
                      "forwarded packets would go round %s; remove that, or accept it",
                      findings.firewall);
        diagnosis_advise(diagnosis,
                         "xdp-llrouter --bypass-firewall ...  # these rules then see none");
    }
    if (findings.ipsec[0]) {
        diagnosis_add(diagnosis, FINDING_PROBLEM, "ipsec", "only the kernel can apply %s",
                      findings.ipsec);
        diagnosis_advise(diagnosis, "ip xfrm policy  # then delete those for forwarded packets");
    }
    if (!findings.firewall[0] && !findings.ipsec[0])
        diagnosis_add(diagnosis, FINDING_OK, "firewall",
                      "no rule or policy sees forwarded packets");
}

static void obstacle_advise(struct diagnosis *diagnosis, const struct mirror *mirror,
                            const struct link *link)
{
    const struct link *port = links_port(&mirror->links, link);

    if (port)
        diagnosis_advise(diagnosis, "xdp-llrouter doctor --iface %s",
                         diagnosis_begin(NULL, port->facts.name).word);
    else if (link->facts.master)
        diagnosis_advise(diagnosis, "ip link set dev %s nomaster", diagnosis->word);
    else
        diagnosis_advise(diagnosis, "ip -details link  # choose a plain Ethernet port");
}

static void forwarding_check(struct diagnosis *diagnosis, const struct link *link)
{
    if (sysctl_read_conf("ipv4", link->facts.name, "forwarding", 0)) {
        diagnosis_add(diagnosis, FINDING_OK, "forwarding", "on for IPv4");
        return;
    }
    diagnosis_add(diagnosis, FINDING_PROBLEM, "forwarding", "off for IPv4");
    if (sysctl_read("ipv4/ip_forward", 0)) /* slashes, because the name may hold a dot */
        diagnosis_advise(diagnosis, "sysctl -w net/ipv4/conf/%s/forwarding=1", diagnosis->word);
    else
        diagnosis_advise(diagnosis, "sysctl -w net.ipv4.ip_forward=1");
}

bool diagnose_link(struct diagnosis *diagnosis, const struct mirror *mirror,
                   const struct link *link)
{
    const struct link_facts *facts = &link->facts;

    if (link_obstacle(link)) {
        diagnosis_add(diagnosis, FINDING_PROBLEM, "link", "it %s", link_obstacle(link));
        obstacle_advise(diagnosis, mirror, link);
        return false;
    }
    if (!(facts->flags & IFF_UP)) {
        diagnosis_add(diagnosis, FINDING_PROBLEM, "link", "down");
        diagnosis_advise(diagnosis, "ip link set dev %s up", diagnosis->word);
    } else if (!(facts->flags & IFF_RUNNING)) {
        diagnosis_add(diagnosis, FINDING_WARNING, "link",
                      "no carrier; check the cable and the peer");
        diagnosis_advise(diagnosis, "ethtool %s", diagnosis->word);
    } else {
        diagnosis_add(diagnosis, FINDING_OK, "link", "up, MTU %u", facts->mtu);
    }
    if (facts->mtu > LARGEST_MTU) {
        diagnosis_add(diagnosis, FINDING_WARNING, "mtu",
                      "%u: frames over %d bytes are left to the kernel, and the driver may refuse "
                      "native XDP",
                      facts->mtu, LLR_MAX_FRAME_LENGTH);
        diagnosis_advise(diagnosis, "ip link set dev %s mtu 1500", diagnosis->word);
    }
    forwarding_check(diagnosis, link);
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
    if (link->ingress && tc.ingress_filters[0]) {
        diagnosis_add(diagnosis, FINDING_WARNING, "tc",
                      "packets would bypass the ingress filters %s", tc.ingress_filters);
        diagnosis_advise(diagnosis, "tc filter show dev %s ingress  # can they be spared?",
                         diagnosis->word);
    }
    if (tc.egress_filters[0]) {
        diagnosis_add(diagnosis, FINDING_WARNING, "tc",
                      "packets would bypass the egress filters %s", tc.egress_filters);
        diagnosis_advise(diagnosis, "tc filter show dev %s egress  # can they be spared?",
                         diagnosis->word);
    }
    if (tc.qdisc[0]) {
        diagnosis_add(diagnosis, FINDING_WARNING, "tc", "packets would bypass the qdisc %s",
                      tc.qdisc);
        diagnosis_advise(diagnosis, "xdp-llrouter --egress-rate %s=RATE ...  # if it shapes",
                         diagnosis->word);
    }
}
