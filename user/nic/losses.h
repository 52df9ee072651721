/* The packets that a NIC has lost before XDP saw them, because its ring was full. */
#pragma once

#include "nic/nic.h"

/* Since the driver was loaded; -1 if it does not say. Most counters lag by a second or two. */
int64_t nic_dropped(int ifindex, const struct nic_info *info);
