/* Floods as attackers make them. Their packets carry no probe, so the sink does not count them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct load;

#define SHAPE_HEADERS 74 /* Ethernet, IPv6 and TCP. The rest of a frame is zero */

/* "spoofed,syn" as a bit for each; 0 if a name is unknown. */
uint64_t shapes_parse(const char *text);
void shapes_print_help(void);

struct shape_state {
    uint64_t count;
    bool owes_fragment;
    uint8_t last_fragment[SHAPE_HEADERS];
};

/* Writes the next frame's headers. `elapsed_ns` tells whose turn it is under --shape-ms. */
void shape_build(struct shape_state *state, const struct load *load, uint64_t elapsed_ns,
                 uint8_t *frame, unsigned length);
