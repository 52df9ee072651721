/*
 * A cmocka fixture: a worker in memory under --prb 4,60. 10.0.2.0/24 and fd00:2::/64 leave by
 * interface 2, through gateway 0, and 10.0.3.0/24 by interface 3.
 */
#pragma once

#include "rig/rig.h"
#include "support/unit.h"

enum {
    BE,
    RT
};

struct router {
    struct network *network;
    struct rig *rig;
    uint8_t frame[LLR_MAX_FRAME_LENGTH]; /* the one to receive next */
    uint32_t length;
};

int router_set_up(void **state);

/* Sends what is left, and fails unless every frame is back. */
int router_tear_down(void **state);

#define router_test(test) cmocka_unit_test_setup_teardown(test, router_set_up, router_tear_down)

/* Makes `frame` a UDP packet from 10.0.1.2 or fd00:1::2. Returns its IP header. */
uint8_t *router_build(struct router *router, const char *destination, uint32_t length);

/* Receives copies of `frame` until there are `count` or the ring is full. Returns how many. */
unsigned router_receive(struct router *router, unsigned class, unsigned count);

/* Runs the worker until its rings are empty. */
void router_serve(struct router *router);

/* Sends and completes all that waits at a port, in its TX ring or behind it. Returns how many. */
unsigned router_transmit(struct router *router, unsigned port);
