/* A frame's addresses, ports and protocol, in a few words. */
#pragma once

#include <stdint.h>
#include <stdio.h>

/* "10.0.1.2.5004 > 10.0.2.2.5004 udp". Takes any bytes. */
void frame_summary_print(FILE *out, const uint8_t *frame, size_t size);
