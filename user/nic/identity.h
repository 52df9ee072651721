/* Tells an interface from a later one that got the same index. */
#pragma once

#include "nic/nic.h"

/* Stored in the journal. */
struct nic_identity {
    uint64_t sysfs_inode; /* never reused; 0 if sysfs was out of reach */
    char bus[NIC_TEXT_SIZE];
    uint8_t address[8]; /* the permanent one if there is one, padded with zeros */
};

int nic_identify(const struct nic *nic, struct nic_identity *identity);
bool nic_identity_equal(const struct nic_identity *a, const struct nic_identity *b);
