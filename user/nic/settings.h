/*
 * Interface settings that the data path depends on. Each call records what it changes in the
 * journal, changes nothing that is right already, and leaves nothing changed if it fails.
 */
#pragma once

#include "nic/journal.h"

/*
 * Turns RX stripping of C-tags and S-tags off, so that XDP sees them; -EOPNOTSUPP if it stays on.
 * On veth this is not enough: there a tag is hidden whenever the peer has TX VLAN offload on.
 */
int nic_show_vlan_tags(struct journal *journal, int ifindex, struct error *error);

/*
 * Turns LRO and hardware GRO off. Several drivers refuse native XDP with them, and attaching in skb
 * mode would turn them off for good.
 */
int nic_stop_merging(struct journal *journal, int ifindex, struct error *error);

/* Turns the ntuple feature on. Intel NICs reset, and lose their link for a moment. */
int nic_enable_ntuple(struct journal *journal, int ifindex, struct error *error);

/*
 * Keeps the interface's interrupts masked while preferred busy polling goes on. Knobs that the
 * operator has set are kept. sysfs lets only root, or CAP_DAC_OVERRIDE, write them.
 */
int nic_defer_interrupts(struct journal *journal, int ifindex, struct error *error);
void nic_restore_interrupts(struct journal *journal, int ifindex);
