#include "guard/other_xdp.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/if_link.h>
#include <net/if.h>
#include <string.h>

#include "base/text.h"
#include "guard/hooks.h"

/* The program by which libxdp runs those of xdp-filter, xdp-loader and others. */
#define DISPATCHER "xdp_dispatcher"

int other_xdp_check(int ifindex, const char *name, struct error *error)
{
    LIBBPF_OPTS(bpf_xdp_query_opts, query);
    struct hooks hooks = {0};
    struct llr_link_hooks found;
    struct text removal = {""};
    char word[4 * IF_NAMESIZE];

    if (bpf_xdp_query(ifindex, 0, &query) < 0 || query.attach_mode == XDP_ATTACHED_NONE)
        return 0;
    hooks_scan_link(&hooks, ifindex, &found);
    hooks_close(&hooks);
    text_quote_for_shell(word, name);
    if (strcmp(found.xdp_program, DISPATCHER) == 0)
        text_append(&removal, "`xdp-filter unload %s` or `xdp-loader unload --all %s`", word, word);
    else
        text_append(&removal, "`ip link set dev %s %s off`", word,
                    query.skb_prog_id ? "xdpgeneric" : "xdp");
    return error_set(error, EBUSY,
                     "%s already has an XDP program, %s%s(id %u), and a port has room for only "
                     "one. Either leave the port out of --iface, or move that program's rules to "
                     "nftables and then stop its owner or remove it with %s",
                     name, found.xdp_program, found.xdp_program[0] ? " " : "",
                     query.drv_prog_id ?: query.skb_prog_id ?: query.hw_prog_id, removal.bytes);
}
