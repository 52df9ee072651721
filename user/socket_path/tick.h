/* What the control thread does for the running workers, a few times a second. */
#pragma once

#include "socket_path/socket_path.h"

/* Due a few times a second: counts the kernel's losses, and starts busy polling where it helps. */
void socket_path_tick(struct socket_path *path);
