/* Applies a message of any type, and decides which make the mirror stale. */
#pragma once

#include "mirror/mirror.h"

void mirror_apply(struct mirror *mirror, const struct nlmsghdr *message);
