#include "transmitter.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include "base/clock.h"

#define FRAME_SIZE 2048 /* the least that the kernel accepts */
#define MEMORY_SIZE ((size_t)TRANSMITTER_FRAMES * FRAME_SIZE)
#define PATIENCE_NS NS_PER_S

static int socket_open(struct transmitter *transmitter, unsigned queue)
{
    const struct xsk_umem_config umem_config = {
        .fill_size = 1, .comp_size = TRANSMITTER_FRAMES, .frame_size = FRAME_SIZE};
    const struct xsk_socket_config socket_config = {
        .tx_size = TRANSMITTER_FRAMES,
        .libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
        .bind_flags = XDP_COPY,
    };
    const int buffer_size = 2 * MEMORY_SIZE; /* a slow receiver must drop, not hold us back */
    void *memory =
        mmap(NULL, MEMORY_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    int result;

    if (memory == MAP_FAILED)
        return -errno;
    transmitter->memory = memory;
    result = xsk_umem__create(&transmitter->umem, memory, MEMORY_SIZE, &transmitter->fill,
                              &transmitter->completion, &umem_config);
    if (!result)
        result = xsk_socket__create(&transmitter->socket, transmitter->interface, queue,
                                    transmitter->umem, NULL, &transmitter->tx, &socket_config);
    if (!result && setsockopt(xsk_socket__fd(transmitter->socket), SOL_SOCKET, SO_SNDBUFFORCE,
                              &buffer_size, sizeof(buffer_size)))
        return -errno;
    return result;
}

int transmitter_open(struct transmitter *transmitter, const char *interface, unsigned queue,
                     struct error *error)
{
    uint64_t deadline = clock_now() + 5 * PATIENCE_NS;
    int result;

    /* The kernel frees a queue only some time after its last user has gone. */
    for (;;) {
        *transmitter = (struct transmitter){.interface = interface};
        result = socket_open(transmitter, queue);
        if (!result)
            break;
        transmitter_close(transmitter);
        if (result != -EBUSY || clock_now() > deadline)
            return error_set(error, -result,
                             "cannot send on queue %u of %s: %s; it takes root, and a queue that "
                             "exists and has no other AF_XDP socket",
                             queue, interface, strerror(-result));
        clock_sleep(2 * NS_PER_MS);
    }
    for (uint64_t frame = 0; frame < TRANSMITTER_FRAMES; frame++)
        transmitter->free_frames[transmitter->free_count++] = frame * FRAME_SIZE;
    return 0;
}

void transmitter_close(struct transmitter *transmitter)
{
    xsk_socket__delete(transmitter->socket);
    xsk_umem__delete(transmitter->umem);
    if (transmitter->memory)
        munmap(transmitter->memory, MEMORY_SIZE);
    *transmitter = (struct transmitter){0};
}

static unsigned frames_reclaim(struct transmitter *transmitter)
{
    uint32_t first = 0;
    uint32_t count = xsk_ring_cons__peek(&transmitter->completion, TRANSMITTER_FRAMES, &first);

    for (uint32_t i = 0; i < count; i++)
        transmitter->free_frames[transmitter->free_count++] =
            *xsk_ring_cons__comp_addr(&transmitter->completion, first + i);
    xsk_ring_cons__release(&transmitter->completion, count);
    return transmitter->free_count;
}

/* `since` starts at 0, so that the clock is read only once something has to wait. */
static int stall_check(const struct transmitter *transmitter, uint64_t *since, struct error *error)
{
    if (!*since)
        *since = clock_now();
    if (clock_now() - *since < PATIENCE_NS)
        return 0;
    return error_set(error, ETIMEDOUT, "%s has sent nothing for a second; check its link",
                     transmitter->interface);
}

uint8_t *transmitter_add(struct transmitter *transmitter, unsigned length, struct error *error)
{
    uint64_t since = 0;
    uint32_t slot = 0;
    uint64_t address;

    while (!frames_reclaim(transmitter))
        if (stall_check(transmitter, &since, error))
            return NULL;
    address = transmitter->free_frames[--transmitter->free_count];
    xsk_ring_prod__reserve(&transmitter->tx, 1, &slot); /* there are as many slots as frames */
    *xsk_ring_prod__tx_desc(&transmitter->tx, slot) =
        (struct xdp_desc){.addr = address, .len = length};
    xsk_ring_prod__submit(&transmitter->tx, 1); /* in copy mode only our sendto() reads it */
    return transmitter->memory + address;
}

int transmitter_flush(struct transmitter *transmitter, struct error *error)
{
    uint64_t since = 0;

    for (;;) {
        /* EBUSY: the port dropped a frame, as a wire would. It was offered all the same. */
        if (sendto(xsk_socket__fd(transmitter->socket), NULL, 0, MSG_DONTWAIT, NULL, 0) < 0 &&
            errno != EAGAIN && errno != EBUSY)
            return error_set(error, errno, "cannot send on %s: %s; check its link",
                             transmitter->interface, strerror(errno));
        if (xsk_prod_nb_free(&transmitter->tx, TRANSMITTER_FRAMES) == TRANSMITTER_FRAMES)
            return 0;
        if (stall_check(transmitter, &since, error))
            return -ETIMEDOUT;
    }
}
