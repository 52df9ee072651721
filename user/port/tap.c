#include "port/tap.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <linux/pkt_cls.h>
#include <linux/rtnetlink.h>
#include <linux/tc_act/tc_mirred.h>
#include <poll.h>
#include <stdalign.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/log.h"
#include "base/macros.h"
#include "base/netlink.h"
#include "guard/guard.h"

#define INGRESS_HANDLE TC_H_MAKE(TC_H_INGRESS, 0)

static void request_put_link(struct nlmsghdr *request, int ifindex, unsigned flags)
{
    struct ifinfomsg *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

    request->nlmsg_type = RTM_SETLINK;
    *header = (struct ifinfomsg){.ifi_index = ifindex, .ifi_flags = flags, .ifi_change = flags};
}

/* Below IPv6's least MTU the device gets no IPv6 at all: no address, route or solicitation. */
static void request_no_ipv6(struct nlmsghdr *request, int tap, int port)
{
    (void)port;
    request_put_link(request, tap, IFF_NOARP);
    mnl_attr_put_u32(request, IFLA_MTU, ETH_MIN_MTU); /* which binds only what it sends */
}

static void request_up(struct nlmsghdr *request, int tap, int port)
{
    (void)port;
    request_put_link(request, tap, IFF_UP);
}

static struct tcmsg *request_put_tc(struct nlmsghdr *request, uint16_t type, int ifindex,
                                    const char *kind)
{
    struct tcmsg *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

    request->nlmsg_type = type;
    request->nlmsg_flags = NLM_F_CREATE;
    header->tcm_ifindex = ifindex;
    mnl_attr_put_strz(request, TCA_KIND, kind);
    return header;
}

static void request_no_qdisc(struct nlmsghdr *request, int tap)
{
    struct tcmsg *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

    request->nlmsg_type = RTM_DELQDISC;
    *header = (struct tcmsg){.tcm_ifindex = tap, .tcm_parent = TC_H_INGRESS};
}

static void request_qdisc(struct nlmsghdr *request, int tap, int port)
{
    struct tcmsg *header = request_put_tc(request, RTM_NEWQDISC, tap, "ingress");

    (void)port;
    header->tcm_parent = TC_H_INGRESS;
    header->tcm_handle = INGRESS_HANDLE;
}

/* tc filter add dev TAP ingress u32 match u32 0 0 action mirred ingress redirect dev PORT */
static void request_filter(struct nlmsghdr *request, int tap, int port)
{
    const struct tc_u32_sel match_all = {.flags = TC_U32_TERMINAL};
    const struct tc_mirred redirect = {
        .action = TC_ACT_STOLEN,
        .eaction = TCA_INGRESS_REDIR,
        .ifindex = port,
    };
    struct tcmsg *header = request_put_tc(request, RTM_NEWTFILTER, tap, "u32");
    struct nlattr *nests[4];

    header->tcm_parent = INGRESS_HANDLE;
    header->tcm_info = TC_H_MAKE(1U << 16, htons(ETH_P_ALL));
    nests[0] = mnl_attr_nest_start(request, TCA_OPTIONS);
    mnl_attr_put(request, TCA_U32_SEL, sizeof(match_all), &match_all);
    nests[1] = mnl_attr_nest_start(request, TCA_U32_ACT);
    nests[2] = mnl_attr_nest_start(request, 1); /* the first action */
    mnl_attr_put_strz(request, TCA_ACT_KIND, "mirred");
    nests[3] = mnl_attr_nest_start(request, TCA_ACT_OPTIONS);
    mnl_attr_put(request, TCA_MIRRED_PARMS, sizeof(redirect), &redirect);
    for (size_t i = 0; i < ARRAY_SIZE(nests); i++)
        mnl_attr_nest_end(request, nests[i]);
}

static int tap_configure(int tap, int port)
{
    static void (*const steps[])(struct nlmsghdr *, int, int) = {request_no_ipv6, request_qdisc,
                                                                 request_filter, request_up};
    struct netlink rtnetlink = {.protocol = NETLINK_ROUTE};
    alignas(struct nlmsghdr) char buffer[NETLINK_REQUEST_SIZE] = {0};
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    int result = 0;

    request_no_qdisc(request, tap);
    netlink_request(&rtnetlink, request, netlink_ignore, NULL); /* a new TAP has none */
    for (size_t i = 0; i < ARRAY_SIZE(steps) && result == 0; i++) {
        request = mnl_nlmsg_put_header(memset(buffer, 0, sizeof(buffer)));
        steps[i](request, tap, port);
        result = netlink_request(&rtnetlink, request, netlink_ignore, NULL);
    }
    netlink_close(&rtnetlink);
    return result;
}

/* The TAP decides whether a frame is addressed to this host, so it needs the port's address. */
static int tap_follow_mac(const struct tap *tap, const uint8_t mac[6])
{
    struct ifreq request = {0};

    if (ioctl(tap->fd, SIOCGIFHWADDR, &request) < 0)
        return -errno;
    if (memcmp(request.ifr_hwaddr.sa_data, mac, ETH_ALEN) == 0)
        return 0;
    memcpy(request.ifr_hwaddr.sa_data, mac, ETH_ALEN);
    return ioctl(tap->fd, SIOCSIFHWADDR, &request) < 0 ? -errno : 0;
}

int tap_open(struct tap *tap, const struct link_facts *port, struct error *error)
{
    struct ifreq request = {.ifr_name = TAP_PREFIX "%d", .ifr_flags = IFF_TAP | IFF_NO_PI};

    *tap = (struct tap){.fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC)};
    if (tap->fd < 0 || ioctl(tap->fd, TUNSETIFF, &request) < 0)
        return error_set(error, errno,
                         "cannot create the TAP device that hands packets to the kernel: %m; run "
                         "`modprobe tun`, and allow access to /dev/net/tun");

    tap->ifindex = (int)if_nametoindex(request.ifr_name);

    int result = tap_follow_mac(tap, port->mac) ?: tap_configure(tap->ifindex, port->ifindex);

    if (result < 0)
        return error_set(error, -result,
                         "cannot set up %s, which hands packets to the kernel: %s; it needs the "
                         "modules sch_ingress, cls_u32 and act_mirred",
                         request.ifr_name, strerror(-result));
    return 0;
}

void tap_close(struct tap *tap)
{
    if (tap->fd >= 0)
        close(tap->fd);
    tap->fd = -1;
}

static bool tap_is_intact(const struct tap *tap)
{
    struct pollfd device = {.fd = tap->fd, .events = POLLOUT};
    struct guard_tc tc;
    struct error ignored;

    return poll(&device, 1, 0) == 1 && device.revents == POLLOUT && /* it is up */
           (guard_scan_tc(tap->ifindex, &tc, &ignored) < 0 ||
            (strcmp(tc.ingress_filters, "u32 pref 1") == 0 && tc.ingress_actions == 1));
}

bool tap_keep(const struct tap *tap, const struct link_facts *port)
{
    if (tap_follow_mac(tap, port->mac) < 0)
        return false;
    if (tap_is_intact(tap))
        return true;
    log_warning("%s: another program has changed its TAP device; setting that up again",
                port->name);
    return tap_configure(tap->ifindex, port->ifindex) == 0;
}
