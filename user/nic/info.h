/* Fills a struct nic_info from ethtool, sysfs and the table of quirks. */
#pragma once

#include "nic/nic.h"

/* Needs no privileges. -ENODEV if the interface does not exist. */
int nic_query(const struct nic *nic, struct nic_info *info, struct error *error);
int nic_describe(int ifindex, struct nic_info *info, struct error *error);
