/*
 * Finds the rules that name only one direction of a flow. Lists from vendors, and from tools that
 * track connections, often do. Their replies then fall into a lower class.
 */
#pragma once

#include "config/ruleset.h"
#include "llr/rules.h"

struct replies {
    void *flows; /* a search tree, with each direction by itself */
    size_t flow_count;

    /* By rule, once replies_conclude() has run. */
    struct missed_replies {
        uint64_t packets;
        const struct flow *busiest;
    } missed[LLR_MAX_RULES];
};

/* `rule` is the one that gave the packet its class, or -1. */
void replies_note(struct replies *replies, const struct llr_verdict *verdict, int rule);
void replies_conclude(struct replies *replies);
void replies_free(struct replies *replies);

/* Writes a rule that matches the missed replies of that rule, and returns `out`. */
char *replies_suggest(const struct replies *replies, const struct ruleset *ruleset, unsigned index,
                      char out[RULE_LISTING_SIZE]);
