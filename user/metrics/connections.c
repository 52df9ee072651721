#include "metrics/connections.h"

#include <string.h>
#include <sys/socket.h>

static struct in6_addr peer_address(const struct sockaddr *peer)
{
    if (peer->sa_family == AF_INET6)
        return ((const struct sockaddr_in6 *)peer)->sin6_addr;
    return (struct in6_addr){.s6_addr32 = {((const struct sockaddr_in *)peer)->sin_addr.s_addr}};
}

/* A free place, or else the oldest of the address that holds the most. */
static struct connection *connections_find_place(struct connections *connections)
{
    struct connection *places = connections->places, *best = places;
    unsigned most = 0;

    for (struct connection *place = places; place < places + MAX_CONNECTIONS; place++)
        if (!place->number)
            return place;
    for (struct connection *place = places; place < places + MAX_CONNECTIONS; place++) {
        unsigned held = 0;

        for (unsigned i = 0; i < MAX_CONNECTIONS; i++)
            held += memcmp(&places[i].peer, &place->peer, sizeof(place->peer)) == 0;
        if (held > most || (held == most && place->number < best->number)) {
            most = held;
            best = place;
        }
    }
    return best;
}

void connections_add(struct connections *connections, int fd, const struct sockaddr *peer)
{
    struct connection *place = connections_find_place(connections);

    if (place->number)
        shutdown(place->fd, SHUT_RDWR);
    *place = (struct connection){++connections->arrivals, fd, peer_address(peer)};
}

void connections_remove(struct connections *connections, int fd)
{
    for (unsigned i = 0; i < MAX_CONNECTIONS; i++)
        if (connections->places[i].fd == fd)
            connections->places[i].number = 0;
}
