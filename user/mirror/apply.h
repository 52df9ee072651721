/* What the mirror's own files share. */
#pragma once

#include "mirror/mirror.h"

void mirror_apply_route(struct mirror *mirror, const struct nlmsghdr *message);

/* Has the tables dumped again within that time. */
void mirror_dump_again_in(struct mirror *mirror, uint64_t ns);

/* Leaves a family to the kernel, because its table cannot be kept right. */
void mirror_overflow(struct mirror *mirror, unsigned family);

/* Some route, in whatever table, has several hops. */
static inline void mirror_note_multipath(struct mirror *mirror)
{
    mirror->links.changed |= !mirror->has_multipath;
    mirror->has_multipath = true;
}
