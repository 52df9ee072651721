#include "support/messages.h"

#include <linux/neighbour.h>
#include <net/if_arp.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>

#include "mirror/apply.h"

#define LOWER_UP 0x10000

struct buffer {
    alignas(struct nlmsghdr) char bytes[512];
};

static struct nlmsghdr *message_start(struct buffer *buffer, uint16_t type, const void *header,
                                      size_t size)
{
    struct nlmsghdr *message = mnl_nlmsg_put_header(buffer->bytes);

    message->nlmsg_type = type;
    memcpy(mnl_nlmsg_put_extra_header(message, size), header, size);
    return message;
}

static struct llr_address parsed(const char *text)
{
    struct llr_address address;

    if (!address_parse(text, &address))
        abort();
    return address;
}

static void put_address(struct nlmsghdr *message, uint16_t type, const char *text)
{
    struct llr_address address = parsed(text);

    mnl_attr_put(message, type, family_address_size(address.family), address.words);
}

static void ignore_local(void *context, const struct llr_address *address, bool present)
{
    (void)context;
    (void)address;
    (void)present;
}

struct mirror *messages_start(struct rib_limits limits)
{
    struct mirror *mirror = mirror_create(limits, (struct local_observer){ignore_local, NULL});

    if (!mirror)
        abort();
    mirror_begin_dump(mirror);
    for (int ifindex = 1; ifindex <= 4; ifindex++)
        messages_link(mirror, ifindex, true);
    return mirror;
}

void messages_go_live(struct mirror *mirror)
{
    mirror_end_dump(mirror);
    mirror_end_replay(mirror);
    mirror_commit(mirror);
}

void messages_link(struct mirror *mirror, int ifindex, bool up)
{
    const struct ifinfomsg header = {
        .ifi_type = ARPHRD_ETHER,
        .ifi_index = ifindex,
        .ifi_flags = up ? IFF_UP | IFF_RUNNING | LOWER_UP : 0,
    };
    struct buffer buffer;
    struct nlmsghdr *message = message_start(&buffer, RTM_NEWLINK, &header, sizeof(header));
    char name[IF_NAMESIZE];

    snprintf(name, sizeof(name), "eth%d", ifindex);
    mnl_attr_put_strz(message, IFLA_IFNAME, name);
    mnl_attr_put(message, IFLA_ADDRESS, 6, (const uint8_t[]){2, 0, 0, 0, ifindex, 1});
    mnl_attr_put_u32(message, IFLA_MTU, 1500);
    mirror_apply(mirror, message);
}

void messages_neighbour(struct mirror *mirror, uint16_t type, int ifindex, const char *address,
                        uint8_t mac)
{
    const struct ndmsg header = {
        .ndm_family = family_to_af(parsed(address).family),
        .ndm_ifindex = ifindex,
        .ndm_state = NUD_PERMANENT,
    };
    struct buffer buffer;
    struct nlmsghdr *message = message_start(&buffer, type, &header, sizeof(header));

    put_address(message, NDA_DST, address);
    mnl_attr_put(message, NDA_LLADDR, 6, (const uint8_t[]){2, 0, 0, 1, 0, mac});
    mirror_apply(mirror, message);
}

void messages_route(struct mirror *mirror, uint16_t type, uint16_t flags,
                    struct route_message route)
{
    const struct rtmsg header = {
        .rtm_family = family_to_af(parsed(route.prefix).family),
        .rtm_dst_len = route.length,
        .rtm_table = RT_TABLE_MAIN,
        .rtm_type = RTN_UNICAST,
    };
    struct buffer buffer;
    struct nlmsghdr *message = message_start(&buffer, type, &header, sizeof(header));

    message->nlmsg_flags = flags;
    put_address(message, RTA_DST, route.prefix);
    mnl_attr_put_u32(message, RTA_OIF, route.ifindex);
    mnl_attr_put_u32(message, RTA_PRIORITY, route.metric);
    if (route.gateway)
        put_address(message, RTA_GATEWAY, route.gateway);
    mirror_apply(mirror, message);
}
