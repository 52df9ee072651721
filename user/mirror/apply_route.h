/* Applies a route message, and leaves to the kernel whatever it cannot be sure of. */
#pragma once

#include "mirror/mirror.h"

void mirror_apply_route(struct mirror *mirror, const struct nlmsghdr *message);

/* Takes an IPv6 route that was read again after mirror_begin_refresh(). */
void mirror_refresh_route(struct mirror *mirror, const struct nlmsghdr *message);
