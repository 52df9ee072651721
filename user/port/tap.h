/*
 * The way back into the kernel: a TAP device whose tc filter redirects every frame to an ingress
 * port, as if it had just arrived there. The redirect does not run XDP again. The device goes when
 * its descriptor is closed.
 */
#pragma once

#include "base/error.h"
#include "mirror/facts.h"

#define TAP_PREFIX "llr-punt"

struct tap {
    int fd;
    int ifindex;
};

int tap_open(struct tap *tap, const struct link_facts *port, struct error *error);
void tap_close(struct tap *tap);

/*
 * Gives it the port's present address, and undoes what udev, a network manager or anyone else has
 * done to it. False if it is gone, or beyond repair.
 */
bool tap_keep(const struct tap *tap, const struct link_facts *port);
