#include "capture/pcapng.h"

#include <string.h>

#include "base/macros.h"

/* From the IETF's draft "PCAP Now Generic (pcapng) Capture File Format". */
enum {
    BLOCK_SECTION = 0x0a0d0d0a,
    BLOCK_INTERFACE = 1,
    BLOCK_PACKET = 6,
    BYTE_ORDER_MAGIC = 0x1a2b3c4d,
    LINK_ETHERNET = 1,
    OPTION_COMMENT = 1,
    OPTION_INTERFACE_NAME = 2,
    OPTION_APPLICATION = 4,
    OPTION_TIME_RESOLUTION = 9,
};

/* Padded to four bytes. With a code it is an option, and has a header. */
struct part {
    uint16_t code;
    const void *bytes;
    size_t size;
};

static void block_write(FILE *out, uint32_t type, const struct part *parts, size_t count)
{
    const uint32_t zero = 0; /* pads, and ends the options */
    uint32_t total = 4 * sizeof(uint32_t);

    for (const struct part *part = parts; part < parts + count; part++)
        total += (part->code ? sizeof(uint32_t) : 0) + roundup(part->size, sizeof(zero));
    fwrite((uint32_t[]){type, total}, sizeof(uint32_t), 2, out);
    for (const struct part *part = parts; part < parts + count; part++) {
        if (part->code)
            fwrite((uint16_t[]){part->code, part->size}, sizeof(uint16_t), 2, out);
        fwrite(part->bytes, 1, part->size, out);
        fwrite(&zero, 1, -part->size % sizeof(zero), out);
    }
    fwrite((uint32_t[]){zero, total}, sizeof(uint32_t), 2, out);
}

void pcapng_write_header(FILE *out, const char *application)
{
    const struct {
        uint32_t magic;
        uint16_t major, minor;
        int64_t length; /* -1: unknown */
    } section = {BYTE_ORDER_MAGIC, 1, 0, -1};
    const struct part parts[] = {{0, &section, sizeof(section)},
                                 {OPTION_APPLICATION, application, strlen(application)}};

    block_write(out, BLOCK_SECTION, parts, ARRAY_SIZE(parts));
}

void pcapng_write_interface(FILE *out, const char *name)
{
    const struct {
        uint16_t link, reserved;
        uint32_t snap_length;
    } interface = {LINK_ETHERNET, 0, PCAPNG_SNAP_LENGTH};
    const uint8_t decimals = 9;
    const struct part parts[] = {{0, &interface, sizeof(interface)},
                                 {OPTION_INTERFACE_NAME, name, strlen(name)},
                                 {OPTION_TIME_RESOLUTION, &decimals, sizeof(decimals)}};

    block_write(out, BLOCK_INTERFACE, parts, ARRAY_SIZE(parts));
}

void pcapng_write_packet(FILE *out, const struct pcapng_packet *packet)
{
    const uint32_t head[] = {packet->interface, packet->time_ns >> 32, packet->time_ns,
                             packet->size, packet->length};
    const struct part parts[] = {{0, head, sizeof(head)},
                                 {0, packet->frame, packet->size},
                                 {OPTION_COMMENT, packet->comment, strlen(packet->comment)}};

    block_write(out, BLOCK_PACKET, parts, ARRAY_SIZE(parts));
}
