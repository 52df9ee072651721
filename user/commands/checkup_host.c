/* Checks of the kernel's routing state, by the same mirror and guard that the daemon uses. */
#include <errno.h>
#include <string.h>

#include "commands/checkup.h"
#include "control/admission.h"
#include "mirror/mirror.h"
#include "mirror/sysctl.h"

/* An Ethernet header and one VLAN tag come on top of the MTU. */
#define LARGEST_MTU (LLR_MAX_FRAME_LENGTH - 18)

void checkup_routing(struct checkup *checkup, const struct mirror *mirror)
{
    for (unsigned family = 0; family < LLR_FAMILIES; family++) {
        const struct obstacle *obstacle = &mirror->families[family].obstacle;

        if (!obstacle->cause) {
            checkup_add(checkup, FINDING_OK, "routing", "%s: routes in the main table: %zu",
                        family_name(family), mirror_route_count(mirror, family));
            continue;
        }
        checkup_add(checkup, FINDING_WARNING, "routing", "%s would be left to the kernel: %s",
                    family_name(family), obstacle->cause);
        if (obstacle->remedy)
            checkup_advise(checkup, "%s", obstacle->remedy);
    }
}

static int firewall_scan(const struct links *links, struct guard_findings *findings,
                         struct error *error)
{
    struct guard *guard = NULL;
    int result = guard_open(&guard, error);

    if (result == 0)
        result = admission_scan_links(guard, links, findings, error);
    guard_close(guard);
    return result;
}

void checkup_firewall(struct checkup *checkup, const struct mirror *mirror)
{
    struct guard_findings findings;
    struct error error;
    int result = firewall_scan(&mirror->links, &findings, &error);

    if (result != 0) {
        checkup_add(checkup, FINDING_UNKNOWN, "firewall", "%s",
                    result == -EPERM ? "only root can list netfilter rules and IPsec policies"
                                     : error.text);
        return;
    }
    if (findings.firewall[0]) {
        checkup_add(checkup, FINDING_PROBLEM, "firewall",
                    "forwarded packets would go round %s; remove that, or accept it",
                    findings.firewall);
        checkup_advise(checkup, "xdp-llrouter --bypass-firewall ...  # these rules then see none");
    }
    if (findings.ipsec[0]) {
        checkup_add(checkup, FINDING_PROBLEM, "ipsec", "only the kernel can apply %s",
                    findings.ipsec);
        checkup_advise(checkup, "ip xfrm policy  # then delete those for forwarded packets");
    }
    if (!findings.firewall[0] && !findings.ipsec[0])
        checkup_add(checkup, FINDING_OK, "firewall", "no rule or policy sees forwarded packets");
}

static void obstacle_advise(struct checkup *checkup, const struct mirror *mirror,
                            const struct link *link)
{
    const struct link *port = links_port(&mirror->links, link);

    if (port)
        checkup_advise(checkup, "xdp-llrouter doctor --iface %s",
                       checkup_begin(NULL, port->facts.name).word);
    else if (link->facts.master)
        checkup_advise(checkup, "ip link set dev %s nomaster", checkup->word);
    else
        checkup_advise(checkup, "ip -details link  # choose a plain Ethernet port");
}

static void forwarding_check(struct checkup *checkup, const struct link *link)
{
    if (sysctl_read_conf("ipv4", link->facts.name, "forwarding", 0)) {
        checkup_add(checkup, FINDING_OK, "forwarding", "on for IPv4");
        return;
    }
    checkup_add(checkup, FINDING_PROBLEM, "forwarding", "off for IPv4");
    if (sysctl_read("ipv4/ip_forward", 0)) /* slashes, because the name may hold a dot */
        checkup_advise(checkup, "sysctl -w net/ipv4/conf/%s/forwarding=1", checkup->word);
    else
        checkup_advise(checkup, "sysctl -w net.ipv4.ip_forward=1");
}

bool checkup_link(struct checkup *checkup, const struct mirror *mirror, const struct link *link)
{
    const struct link_facts *facts = &link->facts;

    if (link_obstacle(link)) {
        checkup_add(checkup, FINDING_PROBLEM, "link", "it %s", link_obstacle(link));
        obstacle_advise(checkup, mirror, link);
        return false;
    }
    if (!(facts->flags & IFF_UP)) {
        checkup_add(checkup, FINDING_PROBLEM, "link", "down");
        checkup_advise(checkup, "ip link set dev %s up", checkup->word);
    } else if (!(facts->flags & IFF_RUNNING)) {
        checkup_add(checkup, FINDING_WARNING, "link", "no carrier; check the cable and the peer");
        checkup_advise(checkup, "ethtool %s", checkup->word);
    } else {
        checkup_add(checkup, FINDING_OK, "link", "up, MTU %u", facts->mtu);
    }
    if (facts->mtu > LARGEST_MTU) {
        checkup_add(checkup, FINDING_WARNING, "mtu",
                    "%u: frames over %d bytes are left to the kernel, and the driver may refuse "
                    "native XDP",
                    facts->mtu, LLR_MAX_FRAME_LENGTH);
        checkup_advise(checkup, "ip link set dev %s mtu 1500", checkup->word);
    }
    forwarding_check(checkup, link);
    return true;
}

void checkup_tc(struct checkup *checkup, const struct link *link)
{
    struct guard_tc tc;
    struct error error;

    if (guard_scan_tc(link->facts.ifindex, &tc, &error) < 0) {
        checkup_add(checkup, FINDING_UNKNOWN, "tc", "%s", error.text);
        return;
    }
    if (link->ingress && tc.ingress_filters[0]) {
        checkup_add(checkup, FINDING_WARNING, "tc", "packets would bypass the ingress filters %s",
                    tc.ingress_filters);
        checkup_advise(checkup, "tc filter show dev %s ingress  # can they be spared?",
                       checkup->word);
    }
    if (tc.egress_filters[0]) {
        checkup_add(checkup, FINDING_WARNING, "tc", "packets would bypass the egress filters %s",
                    tc.egress_filters);
        checkup_advise(checkup, "tc filter show dev %s egress  # can they be spared?",
                       checkup->word);
    }
    if (tc.qdisc[0]) {
        checkup_add(checkup, FINDING_WARNING, "tc", "packets would bypass the qdisc %s", tc.qdisc);
        checkup_advise(checkup, "xdp-llrouter --egress-rate %s=RATE ...  # if it shapes",
                       checkup->word);
    }
}
