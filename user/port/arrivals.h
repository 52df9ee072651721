/* What the rule field `iface` can name: a port, a VLAN on it, and their bridges, bonds and VRFs. */
#pragma once

#include "classifier/classifier.h"
#include "port/ports.h"

/* Tells the classifier, and warns of names that stand for nothing if links or rules are new. */
void arrivals_follow(struct classifier *classifier, const struct ports *ports,
                     const struct links *links, bool rules_are_new);
