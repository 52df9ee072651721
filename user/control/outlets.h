/* Keeps a plane's egresses in step with the ports that routes lead to. */
#pragma once

#include "control/plane.h"

/* Opens and closes outlets. Packets for a port that has none go through the kernel. */
int outlets_follow(struct plane *plane, const struct links *links, struct error *error);

/*
 * Due a few times a second: logs stalls. Returns true if a port has given up zero-copy because of
 * one, so that the plane has to be opened anew.
 */
bool outlets_watch(struct plane *plane, const struct links *links);

const struct outlet *outlets_find(const struct plane *plane, uint16_t link_id);

/* Whether some worker hands the outlet's packets to the kernel, for want of completions. */
bool outlet_is_stalled(const struct plane *plane, const struct outlet *outlet);

/* The rest is for plane.c, with the workers stopped. A new outlet has no sockets yet. */
struct outlet *outlet_create(struct plane *plane, const struct link *link);

/* Completes an outlet whose port's receive sockets serve some of the workers, and installs it. */
int outlet_adopt_ingress(struct plane *plane, struct outlet *outlet, struct error *error);
void outlet_close(struct plane *plane, struct outlet *outlet);
void outlet_destroy(struct plane *plane, struct outlet *outlet);
