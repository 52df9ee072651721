#include "guard/tc.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <stdalign.h>
#include <string.h>

#include "base/macros.h"
#include "guard/guard.h"

/* BPF_TCX_INGRESS and BPF_TCX_EGRESS of Linux 6.6, which is newer than Debian 12's headers. */
#define TCX_INGRESS 46
#define TCX_EGRESS 47
#define TCX_PROGRAMS 64 /* BPF_MPROG_MAX */

/* net.core.default_qdisc can make the kernel attach one of these by itself. */
static bool kind_shapes(const char *kind)
{
    static const char *const shapers[] = {"cake", "cbs",   "etf",    "hfsc",
                                          "htb",  "netem", "taprio", "tbf"};

    for (size_t i = 0; i < ARRAY_SIZE(shapers); i++)
        if (strcmp(kind, shapers[i]) == 0)
            return true;
    return false;
}

int tc_qdisc_read(const struct nlmsghdr *message, void *context)
{
    const struct tcmsg *qdisc = message_header(message, sizeof(*qdisc));
    const char *kind = attribute_string(attribute_of_message(message, sizeof(*qdisc), TCA_KIND));
    struct tc_qdiscs *qdiscs = context;

    if (!qdisc || !kind)
        return -EBADMSG;
    if (qdisc->tcm_ifindex != qdiscs->ifindex || strcmp(kind, "noqueue") == 0)
        return 0;
    if (qdisc->tcm_parent == TC_H_INGRESS) {
        qdiscs->ingress_hook = true;
        qdiscs->egress_hook = strcmp(kind, "clsact") == 0;
    } else if (qdisc->tcm_handle != 0 || kind_shapes(kind)) { /* automatic ones have no handle */
        name_list_add(&qdiscs->found, "%s %x:", kind, TC_H_MAJ(qdisc->tcm_handle) >> 16);
    }
    return 0;
}

int tc_filter_read(const struct nlmsghdr *message, void *context)
{
    const struct tcmsg *filter = message_header(message, sizeof(*filter));
    const char *kind = attribute_string(attribute_of_message(message, sizeof(*filter), TCA_KIND));
    struct name_list *found = context;

    if (!filter || !kind)
        return -EBADMSG;
    name_list_add(found, "%s pref %u", kind, TC_H_MAJ(filter->tcm_info) >> 16);
    return found->overflowed ? NETLINK_ENOUGH : 0;
}

struct filters {
    struct name_list found;
    unsigned actions;
};

static int filter_count(const struct nlmsghdr *message, void *context)
{
    const struct nlattr *options = attribute_of_message(message, sizeof(struct tcmsg), TCA_OPTIONS);
    struct filters *filters = context;

    filters->actions += attribute_nested(options, TCA_U32_ACT) != NULL;
    return tc_filter_read(message, &filters->found);
}

static int tc_dump(struct netlink *netlink, uint16_t type, struct tcmsg selector,
                   netlink_reader *reader, void *context)
{
    alignas(struct nlmsghdr) char buffer[NETLINK_REQUEST_SIZE];
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    int result;

    request->nlmsg_type = type;
    request->nlmsg_flags = NLM_F_DUMP;
    memcpy(mnl_nlmsg_put_extra_header(request, sizeof(selector)), &selector, sizeof(selector));
    result = netlink_request(netlink, request, reader, context);
    return result == -EOPNOTSUPP ? 0 : result; /* a kernel without tc */
}

static int filters_list(struct netlink *netlink, const struct tc_qdiscs *qdiscs, bool egress,
                        struct filters *filters)
{
    struct tcmsg selector = {
        .tcm_ifindex = qdiscs->ifindex,
        .tcm_parent = TC_H_MAKE(TC_H_CLSACT, egress ? TC_H_MIN_EGRESS : TC_H_MIN_INGRESS),
    };
    uint32_t programs[TCX_PROGRAMS], count = TCX_PROGRAMS, flags;

    /* This fails on a kernel without tcx. */
    if (bpf_prog_query(qdiscs->ifindex, egress ? TCX_EGRESS : TCX_INGRESS, 0, &flags, programs,
                       &count) == 0)
        for (uint32_t i = 0; i < count; i++)
            name_list_add(&filters->found, "tcx program %u", programs[i]);
    if (egress ? qdiscs->egress_hook : qdiscs->ingress_hook)
        return tc_dump(netlink, RTM_GETTFILTER, selector, filter_count, filters);
    return 0;
}

int guard_scan_tc(int ifindex, struct guard_tc *found, struct error *error)
{
    struct netlink netlink = {.protocol = NETLINK_ROUTE};
    struct tc_qdiscs qdiscs = {.ifindex = ifindex};
    struct filters ingress = {0}, egress = {0};
    int result = tc_dump(&netlink, RTM_GETQDISC, (struct tcmsg){.tcm_ifindex = ifindex},
                         tc_qdisc_read, &qdiscs);

    memset(found, 0, sizeof(*found));
    name_list_write(&qdiscs.found, found->qdisc, sizeof(found->qdisc));
    if (result == 0)
        result = filters_list(&netlink, &qdiscs, false, &ingress)
                     ?: filters_list(&netlink, &qdiscs, true, &egress);
    name_list_write(&ingress.found, found->ingress_filters, sizeof(found->ingress_filters));
    name_list_write(&egress.found, found->egress_filters, sizeof(found->egress_filters));
    found->ingress_actions = ingress.actions;
    netlink_close(&netlink);
    if (result < 0)
        return error_set(error, -result, "cannot read the qdiscs and filters of interface %d: %s",
                         ifindex, strerror(-result));
    return 0;
}
