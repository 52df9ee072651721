/*
 * The routes of one prefix, best first, edited as the kernel edits its own. Those that lose are
 * kept, because they take over without a message when the winner goes.
 */
#pragma once

#include "mirror/paths.h"

#define SOURCE_HASH_BITS 12

/* Never 0, which stands for no source. */
static inline uint16_t source_hash(uint32_t source)
{
    return source ? llr_address_hash(&(struct llr_address){.words = {source}}) >>
                            (32 - SOURCE_HASH_BITS)
                        ?: 1
                  : 0;
}

/* Beside NLM_F_*: changes a route that is there, and adds none. */
#define EDIT_REFRESH (1U << 16)

struct candidate {
    struct candidate *next;
    struct path *path;
    uint64_t order;
    uint32_t identity;
    uint16_t source; /* a hash of its preferred source */
    bool is_address;
};

/*
 * One message's effect on a list. Candidates that leave it are moved to `removed`, so that the
 * caller can point the prefix elsewhere before it frees them.
 */
struct edit {
    struct paths *paths;
    const struct route_facts *route;
    unsigned flags; /* NLM_F_* */
    struct candidate **list;
    struct candidate *removed;
    bool tied;  /* several routes have the message's metric */
    bool known; /* an added route was there already */
};

/* Both return 0 or -ENOMEM; deleting returns -ENOENT for a route that is not there. */
int candidates_add(struct edit *edit);
int candidates_delete(struct edit *edit);

void candidates_free(struct paths *paths, struct candidate *list);

/* The id of the path that the kernel would choose, or ROUTE_ID_DEFAULT if none is usable. */
uint16_t candidates_choose(const struct candidate *list, unsigned family);
