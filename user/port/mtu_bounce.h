/*
 * Before Linux 6.3, virtio-net lets the MTU outgrow a native program, and from then on refuses even
 * to let the program go: it stays in the driver and drops jumbo frames, also after we have ended.
 */
#pragma once

#include "port/port.h"

/*
 * Where that is about to happen, detaches the port's program under the MTU that it was attached
 * with. Then it puts the new MTU back, also on the VLANs that shrank with the port.
 */
void mtu_bounce_detach(struct port *port, const struct links *links);
