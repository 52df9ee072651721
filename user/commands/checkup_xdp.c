/* What XDP can do on an interface, as far as the kernel tells without a program being attached. */
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/genetlink.h>
#include <linux/if_link.h>
#include <string.h>

#include "base/inquiry.h"
#include "commands/checkup.h"

/* From <linux/netdev.h> of Linux 6.3, which is newer than Debian 12's headers. */
#define NETDEV_FAMILY "netdev"
#define NETDEV_DEV_GET 1
#define NETDEV_ATTRIBUTE_IFINDEX 1
#define NETDEV_ATTRIBUTE_XDP_FEATURES 3
#define XDP_FEATURE_REDIRECT (1 << 1)
#define XDP_FEATURE_ZERO_COPY (1 << 3)

struct number_query {
    uint16_t attribute;
    uint64_t value;
};

static int number_read(const struct nlmsghdr *message, void *context)
{
    struct number_query *query = context;
    const struct nlattr *found = inquiry_attribute(message, GENL_HDRLEN, query->attribute);
    size_t size = found ? mnl_attr_get_payload_len(found) : 0;

    if (size != sizeof(uint16_t) && size != sizeof(uint64_t))
        return -EPROTO;
    query->value = size == sizeof(uint16_t) ? mnl_attr_get_u16(found) : mnl_attr_get_u64(found);
    return INQUIRY_ENOUGH;
}

static struct nlmsghdr *request_begin(void *buffer, uint16_t family, uint8_t command)
{
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    struct genlmsghdr *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

    request->nlmsg_type = family;
    request->nlmsg_flags = NLM_F_REQUEST;
    *header = (struct genlmsghdr){.cmd = command, .version = 1};
    return request;
}

static int xdp_features_read(int ifindex, uint64_t *features)
{
    _Alignas(struct nlmsghdr) char buffer[INQUIRY_REQUEST_SIZE] = {0};
    struct inquiry inquiry = {.protocol = NETLINK_GENERIC};
    struct number_query family = {.attribute = CTRL_ATTR_FAMILY_ID};
    struct number_query answer = {.attribute = NETDEV_ATTRIBUTE_XDP_FEATURES};
    struct nlmsghdr *request = request_begin(buffer, GENL_ID_CTRL, CTRL_CMD_GETFAMILY);

    mnl_attr_put_strz(request, CTRL_ATTR_FAMILY_NAME, NETDEV_FAMILY);

    int result = inquiry_run(&inquiry, request, number_read, &family);

    if (result == 0) {
        request = request_begin(buffer, family.value, NETDEV_DEV_GET);
        mnl_attr_put_u32(request, NETDEV_ATTRIBUTE_IFINDEX, ifindex);
        result = inquiry_run(&inquiry, request, number_read, &answer);
    }
    inquiry_close(&inquiry);
    *features = answer.value;
    return result;
}

static void modes_report(struct checkup *checkup, bool veth, bool native, bool zero_copy,
                         const char *when)
{
    if (native) {
        checkup_add(checkup, VERDICT_OK, "xdp", "native, %s", when);
    } else {
        checkup_add(checkup, VERDICT_WARNING, "xdp", "the slow skb mode, %s", when);
        checkup_advise(checkup,
                       veth
                           ? "ethtool -l %s  # veth needs an RX queue for each TX queue of its peer"
                           : "ethtool -i %s  # look for a driver or a NIC with native XDP",
                       checkup->word);
    }
    checkup_add(checkup, zero_copy ? VERDICT_OK : VERDICT_NOTE, "zero-copy", "%s, %s",
                zero_copy ? "yes" : "no: each packet is copied", when);
}

static void attachment_check(struct checkup *checkup, int ifindex)
{
    LIBBPF_OPTS(bpf_xdp_query_opts, query);

    if (bpf_xdp_query(ifindex, 0, &query) < 0 || query.attach_mode == XDP_ATTACHED_NONE)
        return;
    checkup_add(checkup, VERDICT_PROBLEM, "xdp",
                "another program (id %u) is attached; stop its owner, or remove it",
                query.drv_prog_id ?: query.skb_prog_id ?: query.hw_prog_id);
    checkup_advise(checkup, "ip link set dev %s %s off", checkup->word,
                   query.drv_prog_id   ? "xdpdrv"
                   : query.skb_prog_id ? "xdpgeneric"
                                       : "xdpoffload");
}

void checkup_xdp(struct checkup *checkup, int ifindex, const char *driver,
                 const struct json_object *running)
{
    bool veth = strcmp(driver, "veth") == 0;
    uint64_t features;

    if (running) {
        modes_report(checkup, veth, strcmp(json_text(running, "xdp_mode"), "native") == 0,
                     json_flag(running, "zero_copy"), "in the running router");
        return;
    }
    attachment_check(checkup, ifindex);
    if (xdp_features_read(ifindex, &features) == 0) {
        modes_report(checkup, veth, features & XDP_FEATURE_REDIRECT,
                     features & XDP_FEATURE_ZERO_COPY, "by the driver's own account");
        return;
    }
    checkup_add(checkup, VERDICT_UNKNOWN, "xdp",
                "before Linux 6.3, only trying shows whether the driver has native XDP");
    checkup_advise(checkup, "xdp-llrouter --iface %s --xdp-mode native", checkup->word);
    checkup_add(checkup, VERDICT_UNKNOWN, "zero-copy", "the same holds for zero-copy");
    checkup_advise(checkup, "xdp-llrouter --iface %s --zero-copy on", checkup->word);
}
