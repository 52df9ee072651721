/* Finds the IPsec policies that could apply to forwarded packets. */
#pragma once

#include "guard/module.h"
#include "guard/phrase.h"
#include "guard/subsystem.h"

struct xfrm {
    struct module_probe netlink, pfkey; /* the two ways to install a policy */
    struct subsystem subsystem;
    struct phrase found;
};

void xfrm_init(struct xfrm *xfrm, int epoll);
void xfrm_close(struct xfrm *xfrm);

/* Brings `found` up to date. */
int xfrm_scan(struct xfrm *xfrm);

/* An inquiry_reader for XFRM_MSG_NEWPOLICY and XFRM_MSG_GETDEFAULT; adds to a struct phrase. */
int xfrm_message_read(const struct nlmsghdr *message, void *phrase);
