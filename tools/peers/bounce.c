/*
 * peer-bounce IN OUT BATCH: the limit of any AF_XDP forwarder that sends BATCH packets at a time.
 * It spins, moving descriptors from queue 0 of IN to queue 0 of OUT, and never looks at a frame.
 * Prints "ready" and runs until it is killed.
 */
#include <bpf/libbpf.h>
#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <xdp/xsk.h>

#include "base/log.h"
#include "bounce.skel.h"

#define RX_SLOTS 512 /* the router's default */
#define FRAMES 1024  /* the TX ring holds them all, so reserving there cannot fail */
#define FRAME_SIZE 2048
#define CACHE_LINE 64

struct rings {
    const char *memory;
    struct xsk_socket *in, *out;
    struct xsk_ring_prod fill, tx, unused_fill;
    struct xsk_ring_cons rx, completion, unused_completion;
};

static int rings_open(struct rings *rings, const char *in, const char *out)
{
    const size_t size = (size_t)FRAMES * FRAME_SIZE;
    const struct xsk_umem_config umem_config = {
        .fill_size = FRAMES, .comp_size = FRAMES, .frame_size = FRAME_SIZE};
    const struct xsk_socket_config config = {
        .rx_size = RX_SLOTS,
        .tx_size = FRAMES,
        .libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
        .bind_flags = XDP_COPY,
    };
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    struct xsk_umem *umem;
    uint32_t slot = 0;
    int result;

    if (memory == MAP_FAILED)
        return -errno;
    rings->memory = memory;
    result = xsk_umem__create(&umem, memory, size, &rings->fill, &rings->unused_completion,
                              &umem_config);
    result = result ?: xsk_socket__create(&rings->in, in, 0, umem, &rings->rx, NULL, &config);
    result = result
                 ?: xsk_socket__create_shared(&rings->out, out, 0, umem, NULL, &rings->tx,
                                              &rings->unused_fill, &rings->completion, &config);
    if (result)
        return result;
    xsk_ring_prod__reserve(&rings->fill, FRAMES, &slot);
    for (uint64_t frame = 0; frame < FRAMES; frame++)
        *xsk_ring_prod__fill_addr(&rings->fill, slot++) = frame * FRAME_SIZE;
    xsk_ring_prod__submit(&rings->fill, FRAMES);
    return 0;
}

static int program_attach(struct bounce *program, const char *in, int socket)
{
    uint32_t queue = 0;
    int result = bpf_map__update_elem(program->maps.sockets, &queue, sizeof(queue), &socket,
                                      sizeof(socket), BPF_ANY);

    if (result)
        return result;
    program->links.bounce_redirect =
        bpf_program__attach_xdp(program->progs.bounce_redirect, (int)if_nametoindex(in));
    return program->links.bounce_redirect ? 0 : -errno;
}

static void frames_refill(struct rings *rings)
{
    uint32_t from = 0, to = 0;
    uint32_t count = xsk_ring_cons__peek(&rings->completion, FRAMES, &from);

    if (!count)
        return;
    while (xsk_ring_prod__reserve(&rings->fill, count, &to) != count)
        continue; /* the kernel publishes its place in this ring a little late */
    for (uint32_t i = 0; i < count; i++)
        *xsk_ring_prod__fill_addr(&rings->fill, to + i) =
            *xsk_ring_cons__comp_addr(&rings->completion, from + i);
    xsk_ring_prod__submit(&rings->fill, count);
    xsk_ring_cons__release(&rings->completion, count);
}

static void frames_bounce(struct rings *rings, uint32_t batch)
{
    uint32_t from = 0, to = 0;
    uint32_t count = xsk_ring_cons__peek(&rings->rx, batch, &from);

    if (!count)
        return;
    xsk_ring_prod__reserve(&rings->tx, count, &to);
    for (uint32_t i = 0; i < count; i++) {
        struct xdp_desc frame = *xsk_ring_cons__rx_desc(&rings->rx, from + i);

        /* Another core wrote the frame. Fetch it now, or the kernel's copy waits for it. */
        __builtin_prefetch(rings->memory + frame.addr);
        __builtin_prefetch(rings->memory + frame.addr + CACHE_LINE);
        *xsk_ring_prod__tx_desc(&rings->tx, to + i) = frame;
    }
    xsk_ring_prod__submit(&rings->tx, count);
    xsk_ring_cons__release(&rings->rx, count);
    while (xsk_prod_nb_free(&rings->tx, FRAMES) < FRAMES)
        sendto(xsk_socket__fd(rings->out), NULL, 0, MSG_DONTWAIT, NULL, 0);
}

int main(int argc, char **argv)
{
    struct rings rings = {0};
    struct bounce *program;
    unsigned long batch = argc == 4 ? strtoul(argv[3], NULL, 10) : 0;
    int result;

    if (batch < 1 || batch > RX_SLOTS) {
        fprintf(stderr, "usage: peer-bounce IN OUT BATCH, with a batch of 1 to %d\n", RX_SLOTS);
        return 2;
    }
    program = bounce__open_and_load();
    result = program ? rings_open(&rings, argv[1], argv[2]) : -errno;
    if (!program || result ||
        (result = program_attach(program, argv[1], xsk_socket__fd(rings.in)))) {
        log_error("cannot bounce from %s to %s: %s; it takes root and two unused ports", argv[1],
                  argv[2], strerror(-result));
        bounce__destroy(program);
        return 1;
    }
    puts("ready");
    fflush(stdout);
    for (;;) {
        frames_bounce(&rings, batch);
        frames_refill(&rings);
    }
}
