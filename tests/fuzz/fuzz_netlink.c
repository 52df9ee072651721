/* Any rtnetlink messages leave the mirror sound enough to answer from, and to free. */
#include <stdio.h>
#include <stdlib.h>

#include "control/route_answer.h"
#include "mirror/apply.h"
#include "support/messages.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define ADDRESSES "10.0.2.2\n1.2.3.4\nfd00:2::2\n"

/* A record is a type, a flags byte, a length in words, and the payload. */
static size_t apply_record(struct mirror *mirror, const uint8_t *data, size_t size)
{
    static const uint16_t types[] = {
        RTM_NEWROUTE, RTM_DELROUTE, RTM_NEWNEXTHOP, RTM_DELNEXTHOP, RTM_NEWLINK, RTM_DELLINK,
        RTM_NEWNEIGH, RTM_DELNEIGH, RTM_NEWADDR,    RTM_DELADDR,    RTM_NEWRULE, RTM_NEWNETCONF,
    };
    size_t length = MIN(4 * (size_t)data[2], size - 3);
    struct nlmsghdr *message = malloc(sizeof(*message) + length); /* exact, for the sanitizer */
    struct route_facts route;

    if (!message)
        abort();
    *message = (struct nlmsghdr){
        .nlmsg_len = sizeof(*message) + length,
        .nlmsg_type = types[data[0] % ARRAY_SIZE(types)],
        .nlmsg_flags = data[1] << 8,
    };
    memcpy(message + 1, data + 3, length);

    /* A very short prefix fills megabytes of the table, which only slows the search. */
    bool is_slow = message->nlmsg_type <= RTM_DELROUTE && route_parse(message, &route) &&
                   route.length > 0 && route.length < 12;

    if (!is_slow)
        mirror_apply(mirror, message);
    if (data[1] & 0x80)
        mirror_end_dump(mirror);
    if (data[1] & 0x40)
        mirror_end_replay(mirror);
    if (mirror->phase == MIRROR_STALE) /* go on regardless, which is the harder case */
        mirror->phase = MIRROR_LIVE;
    free(message);
    return 3 + length;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct mirror *mirror = messages_start((struct rib_limits){.routes = 40, .lpm_nodes = 100});
    char answer[16384];
    FILE *out = fmemopen(answer, sizeof(answer), "w");

    for (size_t used = 0; used + 3 <= size;)
        used += apply_record(mirror, data + used, size - used);
    messages_go_live(mirror);
    if (!route_answer(&(struct route_question){.links = &mirror->links, .wants_reasons = true},
                      ADDRESSES, strlen(ADDRESSES), out))
        abort();
    fclose(out);
    mirror_destroy(mirror);
    return 0;
}
