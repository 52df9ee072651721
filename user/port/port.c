#include "port/port.h"

#include <errno.h>

const char *port_hidden_offload(const struct port *port, const struct link *link)
{
    if (port->hidden_offload.text[0])
        return port->hidden_offload.text;
    if (!port->attachment.native || port->attachment.for_veth)
        return NULL;
    if (port_is_veth(port) && link->peer_offloads)
        return "before Linux 6.8, native XDP cannot see what a veth's peer offloads; run `ethtool "
               "-K PEER tx off txvlan off`, or use --xdp-mode skb";
    if (link->facts.has_vnet_header || port->nic.quirks & QUIRK_HIDES_OFFLOADS)
        return "native XDP cannot see what its senders offload, and --xdp-mode skb could";
    return NULL;
}

void port_use_copy_mode(struct port *port, const struct error *why)
{
    port->zero_copy = false;
    port->copy_reason = *why;
}

int port_forgo_zero_copy(struct port *port, const struct options *options, const struct error *why,
                         struct error *error)
{
    if (options->zero_copy == ZERO_COPY_ON)
        return error_set(error, EOPNOTSUPP, "%s refuses zero-copy: %s; use --zero-copy auto",
                         port->nic.name, why->text);
    port_use_copy_mode(port, why);
    return 0;
}
