#include "metrics/visitors.h"

#include <string.h>
#include <sys/socket.h>

static struct in6_addr peer_address(const struct sockaddr *peer)
{
    if (peer->sa_family == AF_INET6)
        return ((const struct sockaddr_in6 *)peer)->sin6_addr;
    return (struct in6_addr){.s6_addr32 = {((const struct sockaddr_in *)peer)->sin_addr.s_addr}};
}

/* A free place, or else the oldest of the address that holds the most. */
static struct visitor *visitors_find_place(struct visitors *visitors)
{
    struct visitor *places = visitors->places, *best = places;
    unsigned most = 0;

    for (struct visitor *place = places; place < places + MAX_VISITORS; place++)
        if (!place->number)
            return place;
    for (struct visitor *place = places; place < places + MAX_VISITORS; place++) {
        unsigned held = 0;

        for (unsigned i = 0; i < MAX_VISITORS; i++)
            held += memcmp(&places[i].peer, &place->peer, sizeof(place->peer)) == 0;
        if (held > most || (held == most && place->number < best->number)) {
            most = held;
            best = place;
        }
    }
    return best;
}

void visitors_add(struct visitors *visitors, int fd, const struct sockaddr *peer)
{
    struct visitor *place = visitors_find_place(visitors);

    if (place->number)
        shutdown(place->fd, SHUT_RDWR);
    *place = (struct visitor){++visitors->arrivals, fd, peer_address(peer)};
}

void visitors_remove(struct visitors *visitors, int fd)
{
    for (unsigned i = 0; i < MAX_VISITORS; i++)
        if (visitors->places[i].fd == fd)
            visitors->places[i].number = 0;
}
