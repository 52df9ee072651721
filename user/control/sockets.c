#include "control/sockets.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"

/* The kernel lets go of a queue, and of locked memory, a moment after the last socket closes. */
#define RELEASE_WAIT_NS NS_PER_S
#define RELEASE_RETRY_NS (5 * NS_PER_MS)

/* In copy mode packets count against this until sent. It must not run out before the frames do. */
#define SEND_BUFFER_SIZE (LLR_MAX_CLASSES * FRAMES_SENDING * LLR_FRAME_SIZE)

struct own_rings {
    uint32_t tx_producer, completion_producer, completion_consumer, flags;
    struct xdp_desc slots[]; /* the TX ring, then the completion ring */
};

static bool release_await(int result, uint64_t deadline)
{
    if ((result != -EBUSY && result != -ENOBUFS) || clock_now() > deadline)
        return false;
    clock_sleep(RELEASE_RETRY_NS);
    return true;
}

static int bind_failure_explain(int result, const char *ifname, unsigned queue,
                                const struct frames *frames, struct error *error)
{
    struct rlimit limit;

    if (result == -ENOBUFS && getrlimit(RLIMIT_MEMLOCK, &limit) == 0)
        return error_set(error, ENOBUFS,
                         "the memlock limit of %llu KiB is too low: each receive queue locks %zu "
                         "KiB; raise it (`ulimit -l unlimited`, LimitMEMLOCK=infinity) or grant "
                         "CAP_IPC_LOCK",
                         (unsigned long long)limit.rlim_cur / 1024,
                         (size_t)frames->count * LLR_FRAME_SIZE / 1024);
    if (result == -EBUSY)
        return error_set(error, EBUSY,
                         "%s: queue %u has another program's AF_XDP socket; stop that program",
                         ifname, queue);
    return error_set(error, -result, "%s: cannot open an AF_XDP socket on queue %u: %s", ifname,
                     queue, strerror(-result));
}

static int umem_register(struct xsk_umem **umem, const struct frames *frames, uint32_t fill_frames,
                         unsigned lanes, struct xsk_ring_prod *fill,
                         struct xsk_ring_cons *completion)
{
    struct xsk_umem_config config = {
        .fill_size = 2,
        .comp_size = egress_ring_size(lanes),
        .frame_size = LLR_FRAME_SIZE,
    };

    while (config.fill_size < 2 * fill_frames)
        config.fill_size *= 2;
    *fill = (struct xsk_ring_prod){0};
    *completion = (struct xsk_ring_cons){0};
    return xsk_umem__create(umem, frames->memory, (uint64_t)frames->count * LLR_FRAME_SIZE, fill,
                            completion, &config);
}

static void egress_connect(struct egress *egress, int fd, bool zero_copy,
                           int (*kick)(struct egress *, const struct frames *))
{
    int size = SEND_BUFFER_SIZE;

    setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size));
    egress->fd = fd;
    egress->kick = kick;
    egress->always_kick = !zero_copy;
}

static int queue_sockets_bind(struct queue_sockets *sockets, const struct queue_request *request)
{
    static const uint16_t modes[] = {[ZERO_COPY_ON] = XDP_ZEROCOPY, [ZERO_COPY_OFF] = XDP_COPY};
    struct ingress *ingress = request->ingress;
    struct egress *egress = request->egress;
    struct xsk_ring_prod *fill = &ingress->queues[request->index].fill;
    struct xsk_ring_cons *completion = egress ? &egress->completion : &sockets->unused_completion;
    struct xsk_socket_config config = {
        .tx_size = egress_ring_size(ingress->lane_count),
        .libxdp_flags = XSK_LIBBPF_FLAGS__INHIBIT_PROG_LOAD,
        .bind_flags = XDP_USE_NEED_WAKEUP | modes[request->zero_copy],
    };
    int result = umem_register(&sockets->umem, request->frames, request->frame_count,
                               ingress->lane_count, fill, completion);

    for (unsigned lane = 0; lane < ingress->lane_count && result == 0; lane++) {
        struct rx_ring *rx = &ingress->lanes[lane].rings[request->index];

        config.rx_size = request->ring_sizes[lane];
        /* One TX ring for all lanes: between several, the kernel would choose the order. */
        result = xsk_socket__create_shared(
            &sockets->lanes[lane], request->ifname, request->queue, sockets->umem, &rx->ring,
            egress && lane == 0 ? &egress->tx : NULL, fill, completion, &config);
        if (result == 0)
            rx->fd = xsk_socket__fd(sockets->lanes[lane]);
    }
    if (result < 0)
        queue_sockets_close(sockets);
    return result;
}

int queue_sockets_open(struct queue_sockets *sockets, const struct queue_request *request,
                       struct error *error)
{
    uint64_t deadline = clock_now() + RELEASE_WAIT_NS;
    int result;

    do
        result = queue_sockets_bind(sockets, request);
    while (release_await(result, deadline));

    if (request->zero_copy == ZERO_COPY_ON && (result == -EOPNOTSUPP || result == -EINVAL))
        return error_set(error, -result,
                         "%s: the driver refuses zero-copy: %s; use --zero-copy auto",
                         request->ifname, strerror(-result));
    if (result < 0)
        return bind_failure_explain(result, request->ifname, request->queue, request->frames,
                                    error);

    int fd = xsk_socket__fd(sockets->lanes[0]);
    struct xdp_options granted = {0};
    socklen_t size = sizeof(granted);

    getsockopt(fd, SOL_XDP, XDP_OPTIONS, &granted, &size);
    sockets->zero_copy = granted.flags & XDP_OPTIONS_ZEROCOPY;
    request->ingress->queues[request->index].fd = fd;
    if (request->egress)
        egress_connect(request->egress, fd, sockets->zero_copy, egress_kick_xsk);
    return 0;
}

void queue_sockets_close(struct queue_sockets *sockets)
{
    for (unsigned lane = LLR_MAX_CLASSES; lane-- > 0;)
        xsk_socket__delete(sockets->lanes[lane]);
    xsk_umem__delete(sockets->umem);
    *sockets = (struct queue_sockets){0};
}

int egress_socket_open_xsk(struct egress_socket *socket, struct egress *egress, const char *ifname,
                           unsigned queue, struct xsk_umem *copy_umem, const struct frames *frames,
                           unsigned lanes, struct error *error)
{
    const struct xsk_socket_config config = {
        .tx_size = egress_ring_size(lanes),
        .libxdp_flags = XSK_LIBBPF_FLAGS__INHIBIT_PROG_LOAD,
        .bind_flags = XDP_USE_NEED_WAKEUP | XDP_COPY,
    };
    uint64_t deadline = clock_now() + RELEASE_WAIT_NS;
    int result;

    do {
        result = copy_umem ? 0
                           : umem_register(&socket->own_umem, frames, 0, lanes,
                                           &socket->unused_fill, &egress->completion);
        if (result == 0)
            result = xsk_socket__create_shared(&socket->xsk, ifname, queue,
                                               copy_umem ?: socket->own_umem, NULL, &egress->tx,
                                               &socket->unused_fill, &egress->completion, &config);
        if (result < 0)
            egress_socket_close(socket, egress);
    } while (release_await(result, deadline));

    if (result < 0)
        return bind_failure_explain(result, ifname, queue, frames, error);
    egress_connect(egress, xsk_socket__fd(socket->xsk), false, egress_kick_xsk);
    return 0;
}

static int packet_socket_open(int ifindex)
{
    /* Protocol 0: it receives nothing. */
    const struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_ifindex = ifindex};
    const int on = 1;
    int fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return -errno;
    if (setsockopt(fd, SOL_PACKET, PACKET_QDISC_BYPASS, &on, sizeof(on)) == 0 &&
        bind(fd, (const struct sockaddr *)&address, sizeof(address)) == 0)
        return fd;

    int result = -errno;

    close(fd);
    return result;
}

int egress_socket_open_packet(struct egress_socket *socket, struct egress *egress, int ifindex,
                              unsigned lanes, struct error *error)
{
    uint32_t size = egress_ring_size(lanes);
    struct own_rings *rings = calloc(1, sizeof(*rings) + 2 * size * sizeof(rings->slots[0]));
    int fd = rings ? packet_socket_open(ifindex) : -ENOMEM;

    if (fd < 0) {
        free(rings);
        return error_set(error, -fd, "cannot open a packet socket: %s", strerror(-fd));
    }
    egress->tx = (struct xsk_ring_prod){
        .mask = size - 1,
        .producer = &rings->tx_producer,
        .ring = rings->slots,
        .flags = &rings->flags,
    };
    egress->completion = (struct xsk_ring_cons){
        .mask = size - 1,
        .producer = &rings->completion_producer,
        .consumer = &rings->completion_consumer,
        .ring = rings->slots + size,
    };
    socket->own_rings = rings;
    egress_connect(egress, fd, false, egress_kick_packet_socket);
    return 0;
}

void egress_socket_close(struct egress_socket *socket, struct egress *egress)
{
    if (socket->own_rings)
        close(egress->fd);
    free(socket->own_rings);
    xsk_socket__delete(socket->xsk);
    xsk_umem__delete(socket->own_umem);
    *socket = (struct egress_socket){0};
}
