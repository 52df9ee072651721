#include "guard/nftables.h"

#include <errno.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nfnetlink.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>

/* A commit spoils the reading that it overlaps. Commits come in short bursts, if at all. */
#define READ_ATTEMPTS 3

struct hook_list {
    const struct nftables_devices *devices;
    struct nftables_hook *hooks;
    size_t count, capacity;
};

void nftables_init(struct nftables *nftables, int epoll)
{
    *nftables = (struct nftables){
        .module = {.name = "nf_tables", .symbol = "nft_do_chain"},
        .subsystem = {.netlink.protocol = NETLINK_NETFILTER,
                      .groups = 1U << (NFNLGRP_NFTABLES - 1),
                      .epoll = epoll},
    };
}

void nftables_close(struct nftables *nftables)
{
    subsystem_close(&nftables->subsystem);
    free(nftables->devices.names);
}

/* Asks about the table or the rules of `hook`, or about everything if it is NULL. */
static int nftables_ask(struct nftables *nftables, uint16_t type, const struct nftables_hook *hook,
                        netlink_reader *reader, void *context)
{
    alignas(struct nlmsghdr) char buffer[NETLINK_REQUEST_SIZE] = {0};
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    struct nfgenmsg *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

    request->nlmsg_type = NFNL_SUBSYS_NFTABLES << 8 | type;
    request->nlmsg_flags = type == NFT_MSG_GETGEN || type == NFT_MSG_GETTABLE ? 0 : NLM_F_DUMP;
    header->nfgen_family = hook ? hook->family : NFPROTO_UNSPEC;
    if (hook && type == NFT_MSG_GETTABLE) {
        mnl_attr_put_strz(request, NFTA_TABLE_NAME, hook->table);
    } else if (hook) {
        mnl_attr_put_strz(request, NFTA_RULE_TABLE, hook->table);
        mnl_attr_put_strz(request, NFTA_RULE_CHAIN, hook->name);
    }
    return netlink_request(&nftables->subsystem.netlink, request, reader, context);
}

static int generation_read(const struct nlmsghdr *message, void *generation)
{
    *(uint32_t *)generation =
        attribute_be32(attribute_of_message(message, sizeof(struct nfgenmsg), NFTA_GEN_ID), 0);
    return 0;
}

static int table_flags_read(const struct nlmsghdr *message, void *flags)
{
    *(uint32_t *)flags =
        attribute_be32(attribute_of_message(message, sizeof(struct nfgenmsg), NFTA_TABLE_FLAGS), 0);
    return 0;
}

static int rule_read(const struct nlmsghdr *message, void *seen)
{
    (void)message;
    *(bool *)seen = true;
    return NETLINK_ENOUGH;
}

static int hook_read(const struct nlmsghdr *message, void *context)
{
    struct hook_list *list = context;
    struct nftables_hook hook;
    int result = nftables_hook_parse(message, list->devices, &hook);

    if (result <= 0)
        return result;
    if (list->count == list->capacity) {
        size_t capacity = 2 * list->capacity + 1;
        struct nftables_hook *hooks = reallocarray(list->hooks, capacity, sizeof(*hooks));

        if (!hooks)
            return -ENOMEM;
        list->hooks = hooks;
        list->capacity = capacity;
    }
    list->hooks[list->count++] = hook;
    return 0;
}

static int hook_judge(struct nftables *nftables, const struct nftables_hook *hook,
                      struct name_list *found)
{
    bool acts = hook->flowtable || hook->drops;
    uint32_t flags = 0;
    int result = nftables_ask(nftables, NFT_MSG_GETTABLE, hook, table_flags_read, &flags);

    if (result == 0 && flags & NFT_TABLE_F_DORMANT)
        return 0;
    if (result == 0 && !acts)
        result = nftables_ask(nftables, NFT_MSG_GETRULE, hook, rule_read, &acts);
    if (result < 0)
        return result == -ENOENT ? 0 : result; /* deleted meanwhile */
    if (acts)
        name_list_add(found, "nftables %s %s %s %s%s", hook->flowtable ? "flowtable" : "chain",
                      nftables_hook_family(hook), hook->table, hook->name,
                      hook->drops ? " (policy drop)" : "");
    return 0;
}

static int ruleset_read(struct nftables *nftables, struct name_list *found)
{
    struct hook_list list = {.devices = &nftables->devices};
    int result = nftables_ask(nftables, NFT_MSG_GETCHAIN, NULL, hook_read, &list)
                     ?: nftables_ask(nftables, NFT_MSG_GETFLOWTABLE, NULL, hook_read, &list);

    for (size_t i = 0; result == 0 && i < list.count && !found->overflowed; i++)
        result = hook_judge(nftables, &list.hooks[i], found);
    free(list.hooks);
    return result;
}

/* A reading that a commit overlapped may lack a chain: it can raise an alarm, not end one. */
static int ruleset_read_settled(struct nftables *nftables, uint32_t generation)
{
    nftables->subsystem.changed = true;
    for (unsigned attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
        struct name_list found = {0};
        int result = ruleset_read(nftables, &found)
                         ?: nftables_ask(nftables, NFT_MSG_GETGEN, NULL, generation_read,
                                         &nftables->generation);

        if (result < 0)
            return result;
        nftables->subsystem.changed = nftables->generation != generation;
        if (found.count > 0 || !nftables->subsystem.changed) {
            nftables->found = found;
            break;
        }
        generation = nftables->generation;
    }
    return 0;
}

/* Chains name their devices, and renaming a device starts no new generation. */
static int devices_update(struct nftables *nftables, const int *ingresses, unsigned ingress_count,
                          const int *egresses, unsigned egress_count)
{
    struct nftables_devices *old = &nftables->devices;
    struct nftables_devices new = {.ingress_count = ingress_count,
                                   .count = ingress_count + egress_count};

    new.names = calloc(new.count + 1, IF_NAMESIZE);
    if (!new.names)
        return -ENOMEM;
    for (unsigned i = 0; i < new.count; i++) {
        struct ifreq request = {.ifr_ifindex =
                                    i < ingress_count ? ingresses[i] : egresses[i - ingress_count]};

        if (ioctl(mnl_socket_get_fd(nftables->subsystem.events), SIOCGIFNAME, &request) == 0)
            memcpy(new.names[i], request.ifr_name, strnlen(request.ifr_name, IF_NAMESIZE - 1));
    }
    if (!old->names || old->count != new.count || old->ingress_count != ingress_count ||
        memcmp(old->names, new.names, (size_t)IF_NAMESIZE * new.count) != 0)
        nftables->subsystem.changed = true;
    free(old->names);
    *old = new;
    return 0;
}

int nftables_scan(struct nftables *nftables, const int *ingresses, unsigned ingress_count,
                  const int *egresses, unsigned egress_count)
{
    uint32_t generation = 0;
    int result;

    if (!module_may_be_present(&nftables->module))
        return 0;
    result = subsystem_watch(&nftables->subsystem)
                 ?: nftables_ask(nftables, NFT_MSG_GETGEN, NULL, generation_read, &generation);
    /* The kernel has no nfnetlink, or nfnetlink has no nf_tables. */
    if (result == -EPROTONOSUPPORT || result == -EINVAL || result == -EOPNOTSUPP)
        return 0;
    if (result == 0)
        result = devices_update(nftables, ingresses, ingress_count, egresses, egress_count);
    if (result < 0)
        return result;
    if (!nftables->subsystem.changed && generation == nftables->generation)
        return 0;
    return ruleset_read_settled(nftables, generation);
}
