/* Writes Ethernet frames as pcapng, which libpcap cannot. Errors show in ferror(). */
#pragma once

#include <stdint.h>
#include <stdio.h>

#define PCAPNG_SNAP_LENGTH 262144 /* as tcpdump's, so that files of both can be merged */

struct pcapng_packet {
    uint32_t interface; /* by the order in which they were written, from 0 */
    uint64_t time_ns;   /* since 1970 */
    const uint8_t *frame;
    uint32_t size, length; /* as captured, and as it was */
    const char *comment;
};

void pcapng_write_header(FILE *out, const char *application);
void pcapng_write_interface(FILE *out, const char *name);
void pcapng_write_packet(FILE *out, const struct pcapng_packet *packet);
