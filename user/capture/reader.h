/* Reads a pcap or pcapng file, gzipped or not, as Ethernet frames. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

#define CAPTURE_MAX_FRAME 2048 /* more than the headers of any packet that fits a 1500-byte MTU */

struct capture;

struct captured_frame {
    uint8_t bytes[CAPTURE_MAX_FRAME];
    size_t size;
    uint32_t original_size; /* before the snap length, in the capture's own link layer */
    bool snapped;
};

enum capture_result {
    CAPTURE_FRAME,
    CAPTURE_END,
    CAPTURE_CUT_OFF, /* the file ends in the middle of a packet */
    CAPTURE_DAMAGED, /* the error says how */
};

/* "-" is standard input. `path` must outlive the capture. Any failure is the file's fault. */
int capture_open(const char *path, struct capture **out, struct error *error);
void capture_close(struct capture *capture);

enum capture_result capture_next(struct capture *capture, struct captured_frame *frame,
                                 struct error *error);

/* Whether the frames' Ethernet headers are the real ones, and not made up. */
bool capture_is_ethernet(const struct capture *capture);

/* How much of the file has been read, or -1 for a pipe. */
int capture_percent(const struct capture *capture);
