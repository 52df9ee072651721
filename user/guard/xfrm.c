#include "guard/xfrm.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/xfrm.h>
#include <stdalign.h>
#include <string.h>

void xfrm_init(struct xfrm *xfrm, int epoll)
{
    *xfrm = (struct xfrm){
        .netlink = {.name = "xfrm_user", .symbol = "xfrm_netlink_rcv"},
        .pfkey = {.name = "af_key", .symbol = "pfkey_sendmsg"},
        .subsystem = {.netlink.protocol = NETLINK_XFRM,
                      .groups = XFRMGRP_POLICY | XFRMGRP_EXPIRE,
                      .epoll = epoll},
    };
}

void xfrm_close(struct xfrm *xfrm)
{
    subsystem_close(&xfrm->subsystem);
}

static bool policy_applies(const struct nlmsghdr *message,
                           const struct xfrm_userpolicy_info *policy)
{
    /* A forwarded packet meets "fwd" and then "out". A socket's policies have higher numbers. */
    if (policy->dir != XFRM_POLICY_FWD && policy->dir != XFRM_POLICY_OUT)
        return false;
    /* It serves only routes through an xfrm interface, and the kernel forwards those. */
    if (attribute_be32(attribute_of_message(message, sizeof(*policy), XFRMA_IF_ID), 0) != 0)
        return false;
    /* "allow" without a template is an exemption from other policies. */
    return policy->action != XFRM_POLICY_ALLOW ||
           attribute_of_message(message, sizeof(*policy), XFRMA_TMPL);
}

static int policy_read(const struct nlmsghdr *message, struct name_list *found)
{
    char source[INET6_ADDRSTRLEN], destination[INET6_ADDRSTRLEN];
    struct xfrm_userpolicy_info policy;
    const void *header = message_header(message, sizeof(policy));
    int family;

    if (!header)
        return -EBADMSG;
    memcpy(&policy, header, sizeof(policy)); /* netlink aligns to 4 bytes, and this needs 8 */
    if (!policy_applies(message, &policy))
        return 0;
    family = policy.sel.family == AF_INET6 ? AF_INET6 : AF_INET;
    inet_ntop(family, &policy.sel.saddr, source, sizeof(source));
    inet_ntop(family, &policy.sel.daddr, destination, sizeof(destination));
    name_list_add(found, "IPsec policy dir %s src %s/%u dst %s/%u",
                  policy.dir == XFRM_POLICY_FWD ? "fwd" : "out", source, policy.sel.prefixlen_s,
                  destination, policy.sel.prefixlen_d);
    return found->overflowed ? NETLINK_ENOUGH : 0;
}

static int defaults_read(const struct nlmsghdr *message, struct name_list *found)
{
    const struct xfrm_userpolicy_default *defaults = message_header(message, sizeof(*defaults));

    if (!defaults)
        return -EBADMSG;
    if (defaults->fwd == XFRM_USERPOLICY_BLOCK)
        name_list_add(found, "IPsec default policy fwd block");
    if (defaults->out == XFRM_USERPOLICY_BLOCK)
        name_list_add(found, "IPsec default policy out block");
    return 0;
}

int xfrm_message_read(const struct nlmsghdr *message, void *list)
{
    return message->nlmsg_type == XFRM_MSG_NEWPOLICY ? policy_read(message, list)
                                                     : defaults_read(message, list);
}

static int xfrm_ask(struct xfrm *xfrm, uint16_t type, struct name_list *found)
{
    alignas(struct nlmsghdr) char buffer[NETLINK_REQUEST_SIZE];
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);

    request->nlmsg_type = type;
    if (type == XFRM_MSG_GETPOLICY)
        request->nlmsg_flags = NLM_F_DUMP;
    else
        mnl_nlmsg_put_extra_header(request, sizeof(struct xfrm_userpolicy_default));
    return netlink_request(&xfrm->subsystem.netlink, request, xfrm_message_read, found);
}

int xfrm_scan(struct xfrm *xfrm)
{
    struct name_list found = {0};
    int result;

    if (!module_may_be_present(&xfrm->netlink) && !module_may_be_present(&xfrm->pfkey))
        return 0;
    result = subsystem_watch(&xfrm->subsystem);
    if (result < 0)
        return result == -EPROTONOSUPPORT ? 0 : result;
    if (!xfrm->subsystem.changed)
        return 0;

    result = xfrm_ask(xfrm, XFRM_MSG_GETDEFAULT, &found);
    if (result == 0 || result == -EINVAL) /* default policies came with Linux 5.15 */
        result = xfrm_ask(xfrm, XFRM_MSG_GETPOLICY, &found);
    if (result < 0)
        return result;
    xfrm->found = found;
    xfrm->subsystem.changed = false;
    return 0;
}
