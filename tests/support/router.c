#include "support/router.h"

#include <stdlib.h>

#include "base/address.h"

int router_set_up(void **state)
{
    const struct rig_config config = {.policy = POLICY_LL_WFQ, .classes = 2, .prb = {4, 60}};
    struct router *router = rig_allocate(1, sizeof(*router));

    router->network = network_create();
    network_route(router->network, "10.0.2.0", 24, ROUTE_ID_FIRST);
    network_route(router->network, "fd00:2::", 64, ROUTE_ID_FIRST);
    network_route(router->network, "10.0.3.0", 24, ROUTE_ID_FIRST + 1);
    router->rig = rig_create(router->network, &config);
    *state = router;
    return 0;
}

int router_tear_down(void **state)
{
    struct router *router = *state;

    router_serve(router);
    for (unsigned port = 1; port <= NETWORK_IFACES; port++)
        router_transmit(router, port);
    assert_int_equal(rig_frames_at_rest(router->rig), router->rig->worker->frames.count);
    rig_destroy(router->rig);
    network_destroy(router->network);
    free(router);
    return 0;
}

uint8_t *router_build(struct router *router, const char *destination, uint32_t length)
{
    struct llr_address from, to;

    assert_true(address_parse(destination, &to));
    assert_true(address_parse(to.family == LLR_IPV4 ? "10.0.1.2" : "fd00:1::2", &from));
    router->length = length;
    return rig_build_udp(router->frame, &from, &to, 1024, length) + LLR_ETH_LENGTH;
}

unsigned router_receive(struct router *router, unsigned class, unsigned count)
{
    unsigned done = 0;

    while (done < count &&
           rig_receive(router->rig, 0, class, 0, router->frame, router->length, router->length))
        done++;
    return done;
}

void router_serve(struct router *router)
{
    do
        worker_refresh(router->rig->worker);
    while (worker_pass(router->rig->worker));
}

unsigned router_transmit(struct router *router, unsigned port)
{
    unsigned count = 0;
    uint32_t length;

    for (unsigned before = 1; count != before; router_serve(router))
        for (before = count; rig_transmit(router->rig, port, &length);)
            count++;
    return count;
}
