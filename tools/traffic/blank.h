/* The start of a frame that probe_stamp() has yet to fill in. The rest of the frame is zeros. */
#pragma once

#include <stddef.h>

#include "load.h"

#define MORE_FRAGMENTS 0x2000

struct blank {
    unsigned length; /* of the whole frame, without the frame check sequence */
    uint8_t bytes[ETH_HLEN + sizeof(struct ipv6hdr) + sizeof(struct probe_datagram)];
};

/* `size` counts the frame check sequence, and has been checked by load_parse(). */
void blank_build(struct blank *blank, const struct load *load, unsigned size);

/* Of an even number of bytes, for probe_checksum_add(). */
uint64_t words_sum(const void *data, size_t size);
