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

/* Why the kernel has the address; NULL if it does not. */
static const char *route_fallback_cause(const struct route_question *question,
                                        const struct llr_address *address,
                                        const struct route *route)
{
    static const char *const by_kind[] = {
        [ROUTE_FORWARD] =
            "its egress is down, has a qdisc or tc filters, or is no plain Ethernet port",
        [ROUTE_KERNEL] = "only Linux can follow its route, or send on its egress",
        [ROUTE_LOCAL] = "it is an address of this host, or a broadcast",
        [ROUTE_REJECT] = "it has no route, or an unreachable or prohibited one",
        [ROUTE_BLACKHOLE] = "its route is a blackhole",
        [ROUTE_TOO_WIDE] = "its route has too many next hops",
    };

    if (question->fallbacks[address->family])
        return question->fallbacks[address->family];
    if (!llr_address_is_routable(address))
        return "it is not ordinary unicast";
    return route_is_ours(question->links, route, address->family) ? NULL : by_kind[route->kind];
}

bool route_answer(const struct route_question *question, const char *addresses, size_t size,
                  FILE *out)
{
    const struct links *links = question->links;

    for (size_t start = 0, length; start < size; start += length + 1) {
        const char *end = memchr(addresses + start, '\n', size - start);
        char text[ADDRESS_TEXT_SIZE] = "";
        struct llr_address address;

        length = end ? (size_t)(end - addresses) - start : size - start;
        if (length >= sizeof(text) ||
            !address_parse(memcpy(text, addresses + start, length), &address))
            return false;

        const struct route *route = fib_lookup(links->fib, address.family, address.words);
        const char *fallback = route_fallback_cause(question, &address, route);
        struct text escaped;

        fputs(text, out);
        if (!fallback)
            route_print(links, route, out);
        else if (question->wants_reasons)
            fprintf(out, " kernel: %s",
                    text_escape(escaped.bytes, sizeof(escaped.bytes), fallback));
        else
            fputs(" kernel", out);
        fputc('\n', out);
    }
    return true;
}
