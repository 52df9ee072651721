#include "guard/guard.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "guard/hooks.h"
#include "guard/nftables.h"
#include "guard/xfrm.h"
#include "guard/xtables.h"

struct guard {
    int epoll;
    struct nftables nftables;
    struct xtables xtables;
    struct xfrm xfrm;
    struct hooks hooks;
    struct subsystem tc; /* for its events only */
};

int guard_open(struct guard **guard, struct error *error)
{
    struct guard *new = calloc(1, sizeof(*new));

    if (!new)
        return error_set(error, ENOMEM, "cannot watch the firewall: out of memory");
    new->epoll = epoll_create1(EPOLL_CLOEXEC);
    if (new->epoll < 0) {
        int result = error_set(error, errno, "cannot watch the firewall: epoll: %m");

        free(new);
        return result;
    }
    nftables_init(&new->nftables, new->epoll);
    xtables_init(&new->xtables);
    xfrm_init(&new->xfrm, new->epoll);
    new->tc = (struct subsystem){{.protocol = NETLINK_ROUTE}, RTMGRP_TC, new->epoll, NULL, false};
    subsystem_watch(&new->tc); /* without it, the scan each second finds the change */
    *guard = new;
    return 0;
}

void guard_close(struct guard *guard)
{
    if (!guard)
        return;
    nftables_close(&guard->nftables);
    xfrm_close(&guard->xfrm);
    hooks_close(&guard->hooks);
    subsystem_close(&guard->tc);
    close(guard->epoll);
    free(guard);
}

int guard_fd(const struct guard *guard)
{
    return guard->epoll;
}

void guard_drain(struct guard *guard)
{
    subsystem_drain(&guard->nftables.subsystem);
    subsystem_drain(&guard->xfrm.subsystem);
    subsystem_drain(&guard->tc);
}

static int scan_failure(struct error *error, int result, const char *what)
{
    return error_set(error, -result, "cannot read %s: %s%s", what, strerror(-result),
                     result == -EPERM ? "; run as root or with CAP_NET_ADMIN" : "");
}

static int hooks_failure(struct error *error, int result)
{
    return error_set(error, -result,
                     "cannot see what is hooked into the kernel's packet path: %s; that needs "
                     "CONFIG_DEBUG_INFO_BTF, and no lockdown for confidentiality",
                     strerror(-result));
}

int guard_scan_link(struct guard *guard, int ifindex, struct llr_link_hooks *found,
                    struct error *error)
{
    int result = hooks_scan_link(&guard->hooks, ifindex, found);

    return result == 0 || result == -ENODEV ? 0 : hooks_failure(error, result);
}

int guard_scan(struct guard *guard, const int *ingresses, unsigned ingress_count,
               const int *egresses, unsigned egress_count, struct guard_findings *findings,
               struct error *error)
{
    struct name_list firewall, hooks = {0};
    int result;

    memset(findings, 0, sizeof(*findings));
    guard_drain(guard);

    result = nftables_scan(&guard->nftables, ingresses, ingress_count, egresses, egress_count);
    if (result < 0)
        return scan_failure(error, result, "the nftables rules");
    firewall = guard->nftables.found;
    result = xtables_scan(&guard->xtables, &firewall);
    if (result < 0)
        return scan_failure(error, result, "the legacy iptables rules");
    name_list_write(&firewall, findings->firewall, sizeof(findings->firewall));

    result = xfrm_scan(&guard->xfrm);
    if (result < 0)
        return scan_failure(error, result, "the IPsec policies");
    name_list_write(&guard->xfrm.found, findings->ipsec, sizeof(findings->ipsec));

    result = hooks_scan_netfilter(&guard->hooks, &hooks, &findings->reassembles);
    if (result < 0 && !findings->firewall[0])
        return hooks_failure(error, result);
    name_list_write(&hooks, findings->hooks, sizeof(findings->hooks));
    return 0;
}
