/* Finds the IPsec policies that could apply to forwarded packets. */
#pragma once

#include "guard/module.h"
#include "guard/name_list.h"
#include "guard/subsystem.h"

struct xfrm {
    struct module_probe netlink, pfkey; /* the two ways to install a policy */
    struct subsystem subsystem;
    struct name_list found;
};

void xfrm_init(struct xfrm *xfrm, int epoll);
void xfrm_close(struct xfrm *xfrm);

/* Brings `found` up to date. */
int xfrm_scan(struct xfrm *xfrm);

/* An netlink_reader for XFRM_MSG_NEWPOLICY and XFRM_MSG_GETDEFAULT; adds to a struct name_list. */
int xfrm_message_read(const struct nlmsghdr *message, void *list);
