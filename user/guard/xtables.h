/* Finds the chains of iptables-legacy and ip6tables-legacy that would see forwarded packets. */
#pragma once

#include <stdint.h>

#include "guard/module.h"
#include "guard/name_list.h"

#define XTABLES_FAMILIES 2 /* IPv4, IPv6 */
#define XTABLES_TABLES 5   /* filter, nat, mangle, raw, security */

struct xtables_table {
    struct module_probe module;
    unsigned dropping;   /* a bit for each hook whose policy was not ACCEPT when last read */
    unsigned size;       /* of the table then */
    unsigned scans_left; /* until it is read again even if its size is the same */
};

struct xtables {
    struct xtables_table tables[XTABLES_FAMILIES][XTABLES_TABLES];
};

void xtables_init(struct xtables *xtables);

/* Adds to `found`. */
int xtables_scan(struct xtables *xtables, struct name_list *found);

/*
 * Whether the policy entry at `offset` of a table's `size` bytes of entries is an ACCEPT.
 * `entry_size` is that of struct ipt_entry or ip6t_entry. The bytes may be anything.
 */
bool xtables_policy_accepts(const uint8_t *entries, size_t size, size_t offset, size_t entry_size);
