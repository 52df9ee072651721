#include "port/opening.h"

#include <errno.h>

#include "base/log.h"
#include "guard/other_xdp.h"
#include "nic/info.h"
#include "nic/losses.h"
#include "nic/native_xdp.h"
#include "nic/settings.h"

/* Returns whether that has changed anything. */
static bool port_stop_merging(const struct port *port, struct journal *journal)
{
    unsigned changes = journal_count(journal);
    struct error error;

    if (nic_stop_merging(journal, port->ifindex, &error) < 0)
        log_warning("%s. LRO and hardware GRO may stay off after the router has ended", error.text);
    if (journal_count(journal) == changes)
        return false;
    log_info("%s: LRO and hardware GRO are off while the router runs, because XDP cannot take "
             "merged packets",
             port->nic.name);
    return true;
}

/* Turning LRO off costs less than skb mode, which would turn it off too. */
static int port_attach_native(struct port *port, const struct port_context *context,
                              struct error *error)
{
    int result;

    do
        result = program_attach_native(context->program, port->ifindex, port_is_veth(port),
                                       &port->attachment, error);
    while (result == -EOPNOTSUPP && port_stop_merging(port, context->journal));
    return result;
}

static int refusal_explain(struct port *port, enum xdp_mode mode, struct error *error)
{
    char word[4 * IF_NAMESIZE];

    text_quote_for_shell(word, port->nic.name);

    struct native_advice advice =
        native_xdp_explain(port->ifindex, &port->nic, port->attached_mtu, word);

    if (advice.command.bytes[0])
        text_append(&advice.cause, "; to get native mode, run `%s`", advice.command.bytes);
    if (mode == XDP_MODE_NATIVE)
        return error_set(error, EPROTONOSUPPORT,
                         "%s: the driver refuses native XDP (%s): %s. --xdp-mode auto would fall "
                         "back to skb mode",
                         port->nic.name, error->text, advice.cause.bytes);
    log_warning("%s: the driver refuses native XDP (%s): %s. Using skb mode; " SKB_MODE_COST,
                port->nic.name, error->text, advice.cause.bytes);
    return 0;
}

static int port_attach_skb(struct port *port, const struct port_context *context,
                           struct error *error)
{
    port_stop_merging(port, context->journal);

    int result = program_attach_skb(context->program, port->ifindex, port->nic.name,
                                    &port->attachment, error);

    if (result == 0 && program_watch_skbs(context->program, &port->hidden_offload) == 0)
        port->hidden_offload.text[0] = '\0';
    return result;
}

/*
 * Without redirects, native mode still drops a flood early and keeps GRO, but only the kernel path
 * is left. So skb mode is taken only if the sockets were asked for.
 */
static bool port_tries_native(const struct port *port, const struct options *options)
{
    if (options->xdp_mode != XDP_MODE_AUTO)
        return options->xdp_mode == XDP_MODE_NATIVE;
    if (options->path != PATH_SOCKET || !native_xdp_lacks_redirect(port->ifindex, &port->nic))
        return true;
    log_warning("%s: its driver cannot redirect packets from native XDP, so --path socket needs "
                "skb mode; " SKB_MODE_COST,
                port->nic.name);
    return false;
}

/* -EPROTONOSUPPORT: the driver refuses the mode that --xdp-mode asks for. */
static int port_attach(struct port *port, const struct port_context *context, struct error *error)
{
    struct error why = {""};
    int result = other_xdp_check(port->ifindex, port->nic.name, error);

    if (result < 0)
        return result;
    if (!port_is_veth(port) && port->nic.strips_vlan_tags && !context->options->monitor &&
        nic_show_vlan_tags(context->journal, port->ifindex, &why) < 0)
        error_format(&port->hidden_offload, "the NIC strips VLAN tags: %s", why.text);
    if (!port_tries_native(port, context->options))
        return port_attach_skb(port, context, error);

    result = port_attach_native(port, context, error);
    if (result == -EOPNOTSUPP)
        return refusal_explain(port, context->options->xdp_mode, error)
                   ?: port_attach_skb(port, context, error);
    port->lacks_redirect = result == 0 && native_xdp_lacks_redirect(port->ifindex, &port->nic);
    return result;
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
