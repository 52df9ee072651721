/* peer-xdp IN OUT: attaches the XDP forwarder, prints "ready" and waits until it is killed. */
#include <bpf/libbpf.h>
#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "forwarder.skel.h"

static int forwarder_attach(struct forwarder *forwarder, unsigned in, unsigned out)
{
    int result = bpf_map__update_elem(forwarder->maps.egresses, &out, sizeof(out), &out,
                                      sizeof(out), BPF_ANY);

    if (result)
        return result;
    forwarder->links.forwarder_route =
        bpf_program__attach_xdp(forwarder->progs.forwarder_route, (int)in);
    return forwarder->links.forwarder_route ? 0 : -errno;
}

int main(int argc, char **argv)
{
    struct forwarder *forwarder;
    int result;

    if (argc != 3) {
        fputs("usage: peer-xdp IN OUT\n", stderr);
        return 2;
    }
    forwarder = forwarder__open_and_load();
    result = forwarder
                 ? forwarder_attach(forwarder, if_nametoindex(argv[1]), if_nametoindex(argv[2]))
                 : -errno;
    if (result) {
        log_error("cannot forward from %s to %s: %s; it takes root and two unused ports", argv[1],
                  argv[2], strerror(-result));
    } else {
        puts("ready");
        fflush(stdout);
        pause();
    }
    forwarder__destroy(forwarder);
    return result != 0;
}
