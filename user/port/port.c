#include "port/port.h"

#include <errno.h>

#include "nic/info.h"
#include "nic/losses.h"
#include "port/attach.h"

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

static int port_choose_mode(struct port *port, const struct options *options, struct error *error)
{
    struct error why = {"zero-copy needs native XDP"};

    port->zero_copy = options->zero_copy != ZERO_COPY_OFF;
    if (port->zero_copy && (quirks_allow_zero_copy(&port->nic, port->attached_mtu, &why) < 0 ||
                            !port->attachment.native))
        return port_forgo_zero_copy(port, options, &why, error);
    return 0;
}

static int port_set_up(struct port *port, const struct link *link,
                       const struct port_context *context, struct error *error)
{
    int result = nic_describe(port->ifindex, &port->nic, error);

    if (result < 0)
        return result;

    const unsigned rx_queues = port->nic.rx_queues, tx_queues = port->nic.tx_queues;

    result = (context->options->monitor ? 0 : tap_open(&port->tap, &link->facts, error))
                 ?: steering_open(context->journal, port->ifindex, context->options,
                                  context->ruleset, &port->steering, error);
    if (result < 0)
        return result;
    result = port_attach(port, context, error)
                 ?: steering_apply(port->steering, context->ruleset, error);
    if (result < 0)
        return result;

    /* Drivers give up or add queues for XDP's sake. */
    result = nic_describe(port->ifindex, &port->nic, error);
    if (result < 0)
        return result;
    port->nic_dropped_before = nic_dropped(port->ifindex, &port->nic);
    port->rx_queues = MIN(rx_queues, port->nic.rx_queues);
    port->tx_queues = MIN(tx_queues, port->nic.tx_queues);
    return port_choose_mode(port, context->options, error);
}

int port_open(struct port *port, unsigned number, const struct link *link,
              const struct port_context *context, struct error *error)
{
    if (!link->facts.ethernet)
        return error_set(error, EMEDIUMTYPE,
                         "%s is not an Ethernet interface; give --iface the port that its packets "
                         "arrive on",
                         link->facts.name);
    if (link_has_members(link))
        return error_set(error, ENOLINK, "%s has no port beneath it", link->facts.name);

    const struct error problem = port->problem;

    *port = (struct port){
        .wanted = port->wanted,
        .ifindex = link->facts.ifindex,
        .link_id = link->id,
        .number = number,
        .attachment.link_fd = -1,
        .attached_mtu = link->facts.mtu,
        .tap.fd = -1,
    };

    int result = port_set_up(port, link, context, error);

    if (result < 0) {
        port_close(port, context->journal);
        port->problem = problem;
    }
    return result;
}

void port_close(struct port *port, struct journal *journal)
{
    if (!port->ifindex)
        return;
    steering_close(port->steering);
    program_detach(&port->attachment);
    tap_close(&port->tap);
    journal_undo_interface(journal, port->ifindex);
    *port = (struct port){.wanted = port->wanted};
}
