#include "network.h"

#include <stdlib.h>

#include "base/address.h"

#define LPM_NODES (1 << 21)
#define ETHERNET_MTU 1500

void *rig_allocate(size_t count, size_t size)
{
    size_t bytes = roundup(count * size, LLR_CACHE_LINE);
    void *memory = aligned_alloc(LLR_CACHE_LINE, bytes);

    if (!memory)
        abort();
    return memset(memory, 0, bytes);
}

struct network *network_create(void)
{
    struct network *network = rig_allocate(1, sizeof(*network));

    network->fib = fib_create();
    for (unsigned family = 0; family < LLR_FAMILIES; family++) {
        network->tables[family] = route_table_create(LPM_NODES);
        if (!network->fib || !network->tables[family])
            abort();
        network->fib->tables[family] = network->tables[family];
    }

    for (uint8_t id = 1; id <= NETWORK_IFACES; id++) {
        network->ifaces[id] = (struct iface){
            .mac = {2, 0, 0, 0, id, 1},
            .mtu = {ETHERNET_MTU, ETHERNET_MTU},
            .port = id,
        };
        network->fib->ifaces[id] = &network->ifaces[id];
    }

    for (uint8_t g = 0; g < NETWORK_GATEWAYS; g++) {
        struct route *route = rig_allocate(1, sizeof(*route) + sizeof(route->hops[0]));

        network->gateways[g].mac = adjacency_pack_mac((const uint8_t[]){2, 0, 0, 1, 0, g});
        *route = (struct route){.kind = ROUTE_FORWARD, .hop_count = 1, .mtu = UINT32_MAX};
        route->hops[0] = (struct hop){&network->gateways[g], 2 + g % 3};
        network->routes[g] = route;
        for (unsigned family = 0; family < LLR_FAMILIES; family++)
            network->tables[family]->routes[ROUTE_ID_FIRST + g] = route;
    }
    return network;
}

void network_destroy(struct network *network)
{
    for (unsigned g = 0; g < NETWORK_GATEWAYS; g++)
        free(network->routes[g]);
    for (unsigned family = 0; family < LLR_FAMILIES; family++)
        route_table_destroy(network->tables[family]);
    fib_destroy(network->fib);
    free(network);
}

void network_route(struct network *network, const char *prefix, unsigned length, uint16_t id)
{
    struct llr_address address;

    if (!address_parse(prefix, &address) ||
        lpm_assign(&network->tables[address.family]->lpm, address.words, length, length, id) < 0)
        abort();
}
