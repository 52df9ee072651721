#include "guard/nftables_hook.h"

#include <arpa/inet.h> /* before the kernel's headers, which then leave its definitions alone */
#include <errno.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nfnetlink.h>
#include <stdio.h>
#include <string.h>

#include "base/netlink.h"

#define DEVICE_PREFIX 2 /* NFTA_DEVICE_PREFIX, for "eth*"; newer than Debian 12's headers */

static const struct nlattr *message_attribute(const struct nlmsghdr *message, uint16_t type)
{
    return attribute_of_message(message, sizeof(struct nfgenmsg), type);
}

static bool device_matches(const struct nlattr *device, const char *name, bool prefix)
{
    const char *pattern = mnl_attr_get_payload(device);
    size_t length = strnlen(pattern, mnl_attr_get_payload_len(device));

    if (name[0] == '\0' || (prefix ? strlen(name) < length : strlen(name) != length))
        return false;
    return memcmp(pattern, name, length) == 0;
}

static bool hook_has_device(const struct nlattr *hook, const char *name)
{
    const struct nlattr *list = attribute_nested(hook, NFTA_HOOK_DEVS);
    const struct nlattr *device = attribute_nested(hook, NFTA_HOOK_DEV);

    if (!list)
        return device && device_matches(device, name, false);
    mnl_attr_for_each_nested(device, list)
    {
        if (device_matches(device, name, mnl_attr_get_type(device) == DEVICE_PREFIX))
            return true;
    }
    return false;
}

static bool hook_has_any(const struct nlattr *hook, const struct nftables_devices *devices,
                         unsigned first, unsigned end)
{
    for (unsigned i = first; i < end; i++)
        if (hook_has_device(hook, devices->names[i]))
            return true;
    return false;
}

static bool chain_is_on_path(uint8_t family, const struct nlattr *hook,
                             const struct nftables_devices *devices)
{
    uint32_t number = attribute_be32(attribute_nested(hook, NFTA_HOOK_HOOKNUM), UINT32_MAX);

    if (!hook)
        return false; /* only a jump from a base chain leads here, and that jump is a rule */
    if (number == (family == NFPROTO_NETDEV ? NF_NETDEV_INGRESS : NF_INET_INGRESS))
        return hook_has_any(hook, devices, 0, devices->ingress_count);
    if (family == NFPROTO_NETDEV)
        return hook_has_any(hook, devices, devices->ingress_count, devices->count);
    return number != NF_INET_LOCAL_IN && number != NF_INET_LOCAL_OUT;
}

/* NULL for arp and bridge, which see no routed packet on an interface that AF_XDP serves. */
const char *nftables_hook_family(const struct nftables_hook *hook)
{
    switch (hook->family) {
    case NFPROTO_IPV4:
        return "ip";
    case NFPROTO_IPV6:
        return "ip6";
    case NFPROTO_INET:
        return "inet";
    case NFPROTO_NETDEV:
        return "netdev";
    default:
        return NULL;
    }
}

int nftables_hook_parse(const struct nlmsghdr *message, const struct nftables_devices *devices,
                        struct nftables_hook *hook)
{
    const struct nfgenmsg *header = message_header(message, sizeof(*header));
    bool flowtable = NFNL_MSG_TYPE(message->nlmsg_type) == NFT_MSG_NEWFLOWTABLE;
    const char *table, *name;

    table = attribute_string(
        message_attribute(message, flowtable ? NFTA_FLOWTABLE_TABLE : NFTA_CHAIN_TABLE));
    name = attribute_string(
        message_attribute(message, flowtable ? NFTA_FLOWTABLE_NAME : NFTA_CHAIN_NAME));
    if (!header || !table || !name)
        return -EBADMSG;

    hook->family = header->nfgen_family;
    if (!nftables_hook_family(hook))
        return 0;
    if (!flowtable &&
        !chain_is_on_path(hook->family, message_attribute(message, NFTA_CHAIN_HOOK), devices))
        return 0;
    hook->flowtable = flowtable;
    hook->drops = !flowtable && attribute_be32(message_attribute(message, NFTA_CHAIN_POLICY),
                                               NF_ACCEPT) != NF_ACCEPT;
    snprintf(hook->table, sizeof(hook->table), "%s", table);
    snprintf(hook->name, sizeof(hook->name), "%s", name);
    return 1;
}
