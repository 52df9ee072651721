#include "control/route_answer.h"

#include "base/text.h"
#include "llr/ip.h"

static bool route_is_ours(const struct links *links, const struct route *route, unsigned family)
{
    for (unsigned i = 0; i < route->hop_count; i++) {
        const struct iface *iface = links->fib->ifaces[route->hops[i].iface];

        if (iface && iface->mtu[family])
            return true;
    }
    return false;
}

static void route_print(const struct links *links, const struct route *route, FILE *out)
{
    for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        const struct link *link = links->by_id[hop->iface];
        char text[4 * IF_NAMESIZE];

        if (link && hop->gateway)
            fprintf(out, " via %s", address_format(&hop->gateway->address, text));
        if (link)
            fprintf(out, " dev %s", text_escape(text, sizeof(text), link->facts.name));
    }
}

bool route_answer(const struct links *links, const bool takes[LLR_FAMILIES], const char *addresses,
                  size_t size, FILE *out)
{
    for (size_t start = 0, length; start < size; start += length + 1) {
        const char *end = memchr(addresses + start, '\n', size - start);
        char text[ADDRESS_TEXT_SIZE] = "";
        struct llr_address address;

        length = end ? (size_t)(end - addresses) - start : size - start;
        if (length >= sizeof(text) ||
            !address_parse(memcpy(text, addresses + start, length), &address))
            return false;

        const struct route *route = fib_lookup(links->fib, address.family, address.words);

        fputs(text, out);
        if (takes[address.family] && llr_address_is_routable(&address) &&
            route_is_ours(links, route, address.family))
            route_print(links, route, out);
        else
            fputs(" kernel", out);
        fputc('\n', out);
    }
    return true;
}
