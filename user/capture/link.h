/* Makes an Ethernet frame of a captured packet, whatever its link layer. */
#pragma once

#include <linux/if_ether.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* `type` is one of libpcap's DLT_ values. */
bool link_is_supported(int type);

/*
 * Writes at most `room` bytes, which is at least ETH_HLEN, and returns how many. Addresses that
 * the link layer does not record are zero. Returns 0 if its header is cut off.
 */
size_t link_to_ethernet(int type, const uint8_t *packet, size_t size, uint8_t *frame, size_t room);
