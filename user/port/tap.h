/*
 * The way back into the kernel: a TAP device whose tc filter redirects every frame to an ingress
 * port, as if it had just arrived there. The redirect does not run XDP again. The device goes when
 * its descriptor is closed.
 */
#pragma once

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

#define TAP_PREFIX "llr-punt"

struct tap {
    int fd;
    uint8_t mac[6];
};

int tap_open(struct tap *tap, int port_ifindex, const uint8_t mac[6], struct error *error);
void tap_close(struct tap *tap);

/* False once someone has deleted the device or set it down. */
bool tap_is_usable(const struct tap *tap);

/* The TAP decides whether a frame is addressed to this host, so it needs the port's address. */
int tap_set_mac(struct tap *tap, const uint8_t mac[6]);
