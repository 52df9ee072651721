#include "socket_path/sockets.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <stdlib.h>
#include <string.h>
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

static int bind_failure_explain(int result, const struct binding *binding, struct error *error)
{
    struct rlimit limit;

    if (result == -ENOBUFS && getrlimit(RLIMIT_MEMLOCK, &limit) == 0)
        return error_set(error, ENOBUFS,
                         "the memlock limit of %llu KiB is too low: a worker locks %llu KiB; raise "
                         "it (`ulimit -l unlimited`, LimitMEMLOCK=infinity) or grant CAP_IPC_LOCK",
                         (unsigned long long)limit.rlim_cur / 1024,
                         (unsigned long long)frames_bytes(binding->frames) / 1024);
    if (result == -EBUSY)
        return error_set(error, EBUSY,
                         "%s: queue %u has another program's AF_XDP socket; stop that program",
                         binding->ifname, binding->queue);
    return error_set(error, -result, "%s: cannot open an AF_XDP socket on queue %u: %s",
                     binding->ifname, binding->queue, strerror(-result));
}

static struct xsk_request request_for(const struct binding *binding, const struct xsk *umem)
{
    return (struct xsk_request){
        .ifindex = binding->ifindex,
        .queue = binding->queue,
        .frames = binding->frames,
        .zero_copy = binding->zero_copy,
        .umem = umem,
    };
}

static int socket_open_bound(struct xsk *xsk, const struct xsk_request *request)
{
    return xsk_open(xsk, request) ?: xsk_bind(xsk, request);
}

static void egress_connect(struct egress *egress, int fd, bool zero_copy,
                           int (*kick)(struct egress *, const struct frames *))
{
    int size = SEND_BUFFER_SIZE;

    setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size));
    egress->fd = fd;
    egress->kick = kick;
    egress->copies = !zero_copy;
}

/* The first socket brings the rings that all sockets of the queue share. */
static int queue_open_first(struct xsk *xsk, const struct queue_request *queue)
{
    struct rx_queue *rx_queue = &queue->ingress->queues[queue->index];
    struct xsk_request request = request_for(&queue->binding, queue->binding.umem);

    request.fill = &rx_queue->fill;
    request.completion = queue->egress ? &queue->egress->completion : NULL;
    request.rx = &queue->ingress->lanes[0].rings[queue->index].ring;
    request.sizes[XSK_COMPLETION] = queue->egress ? egress_ring_size(queue->binding.lanes) : 1;
    request.sizes[XSK_RX] = queue->ring_sizes[0];
    for (request.sizes[XSK_FILL] = 1; request.sizes[XSK_FILL] < 2 * queue->frame_count;)
        request.sizes[XSK_FILL] *= 2;

    int result = xsk_open(xsk, &request);

    if (result < 0)
        return result;
    /* Before the bind: a zero-copy driver stocks its own ring then, and may not look again. */
    rx_queue_fill(rx_queue, queue->binding.frames, queue->frame_count);
    rx_queue->fd = xsk->fd;
    return xsk_bind(xsk, &request);
}

static int queue_open_all(struct queue_sockets *sockets, const struct queue_request *queue)
{
    const struct xsk_request sibling = request_for(&queue->binding, &sockets->lanes[0]);
    int result = queue_open_first(&sockets->lanes[0], queue);

    for (unsigned lane = 1; lane < queue->binding.lanes && result == 0; lane++) {
        struct xsk_request request = sibling;

        request.rx = &queue->ingress->lanes[lane].rings[queue->index].ring;
        request.sizes[XSK_RX] = queue->ring_sizes[lane];
        result = socket_open_bound(&sockets->lanes[lane], &request);
    }
    /* One TX ring for all lanes: between several, the kernel would choose the order. */
    if (result == 0 && queue->egress) {
        struct xsk_request request = sibling;

        request.tx = &queue->egress->tx;
        request.sizes[XSK_TX] = egress_ring_size(queue->binding.lanes);
        result = socket_open_bound(&sockets->tx, &request);
    }
    if (result < 0) {
        rx_queue_unfill(&queue->ingress->queues[queue->index], queue->binding.frames);
        queue_sockets_close(sockets);
    }
    return result;
}

int queue_sockets_open(struct queue_sockets *sockets, const struct queue_request *request,
                       struct error *error)
{
    uint64_t deadline = clock_now() + RELEASE_WAIT_NS;
    int result;

    do
        result = queue_open_all(sockets, request);
    while (release_await(result, deadline));
    if (result < 0)
        return bind_failure_explain(result, &request->binding, error);

    for (unsigned lane = 0; lane < request->binding.lanes; lane++)
        request->ingress->lanes[lane].rings[request->index].fd = sockets->lanes[lane].fd;
    if (request->egress)
        egress_connect(request->egress, sockets->tx.fd, request->binding.zero_copy,
                       egress_kick_xsk);
    return 0;
}

void queue_sockets_close(struct queue_sockets *sockets)
{
    xsk_close(&sockets->tx);
    for (unsigned lane = LLR_MAX_CLASSES; lane-- > 0;)
        xsk_close(&sockets->lanes[lane]);
}

int egress_socket_open_xsk(struct egress_socket *socket, struct egress *egress,
                           const struct binding *binding, struct error *error)
{
    struct xsk_request request = request_for(binding, binding->umem);
    uint64_t deadline = clock_now() + RELEASE_WAIT_NS;
    int result;

    request.tx = &egress->tx;
    request.completion = &egress->completion;
    request.sizes[XSK_FILL] = 1;
    request.sizes[XSK_TX] = request.sizes[XSK_COMPLETION] = egress_ring_size(binding->lanes);
    do {
        result = socket_open_bound(&socket->xsk, &request);
        if (result == -EBADF && request.umem) { /* that socket's device has just gone */
            xsk_close(&socket->xsk);
            request.umem = NULL;
            result = socket_open_bound(&socket->xsk, &request);
        }
        if (result < 0)
            xsk_close(&socket->xsk);
    } while (release_await(result, deadline));

    if (result < 0)
        return bind_failure_explain(result, binding, error);
    egress_connect(egress, socket->xsk.fd, false, egress_kick_xsk);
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
    xsk_close(&socket->xsk);
    *socket = (struct egress_socket){0};
}
