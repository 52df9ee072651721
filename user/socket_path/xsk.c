#include "socket_path/xsk.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

static const struct {
    int option;
    uint64_t page_offset;
    size_t entry_size;
} kinds[XSK_RINGS] = {
    [XSK_FILL] = {XDP_UMEM_FILL_RING, XDP_UMEM_PGOFF_FILL_RING, sizeof(uint64_t)},
    [XSK_COMPLETION] = {XDP_UMEM_COMPLETION_RING, XDP_UMEM_PGOFF_COMPLETION_RING, sizeof(uint64_t)},
    [XSK_RX] = {XDP_RX_RING, XDP_PGOFF_RX_RING, sizeof(struct xdp_desc)},
    [XSK_TX] = {XDP_TX_RING, XDP_PGOFF_TX_RING, sizeof(struct xdp_desc)},
};

/* For libxdp's two types of ring alike. */
#define ring_connect(ours, start, offsets, entries)                               \
    do {                                                                          \
        if (ours)                                                                 \
            *(ours) = (typeof(*(ours))){.mask = (entries)-1,                      \
                                        .size = (entries),                        \
                                        .producer = (start) + (offsets).producer, \
                                        .consumer = (start) + (offsets).consumer, \
                                        .flags = (start) + (offsets).flags,       \
                                        .ring = (start) + (offsets).desc};        \
    } while (0)

static int umem_register(int fd, const struct frames *frames)
{
    struct xdp_umem_reg umem;

    memset(&umem, 0, sizeof(umem)); /* later kernels have a field in its padding */
    umem.addr = (uintptr_t)frames->memory;
    umem.len = frames_bytes(frames);
    umem.chunk_size = frame_address(frames, 1);
    return setsockopt(fd, SOL_XDP, XDP_UMEM_REG, &umem, sizeof(umem)) < 0 ? -errno : 0;
}

static int ring_map(struct xsk *xsk, enum xsk_ring ring, uint32_t entries, uint64_t entries_at)
{
    size_t size = entries_at + entries * kinds[ring].entry_size;

    if (setsockopt(xsk->fd, SOL_XDP, kinds[ring].option, &entries, sizeof(entries)) < 0)
        return -errno;

    void *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, xsk->fd,
                       (off_t)kinds[ring].page_offset);

    if (start == MAP_FAILED)
        return -errno;
    xsk->mappings[ring].start = start;
    xsk->mappings[ring].size = size;
    return 0;
}

int xsk_open(struct xsk *xsk, const struct xsk_request *request)
{
    const uint32_t *sizes = request->sizes;
    struct xdp_mmap_offsets at;
    socklen_t length = sizeof(at);

    *xsk = (struct xsk){.fd = socket(AF_XDP, SOCK_RAW | SOCK_CLOEXEC, 0)};
    xsk->open = xsk->fd >= 0;
    if (!xsk->open || getsockopt(xsk->fd, SOL_XDP, XDP_MMAP_OFFSETS, &at, &length) < 0)
        return -errno;

    const uint64_t entries_at[XSK_RINGS] = {at.fr.desc, at.cr.desc, at.rx.desc, at.tx.desc};
    int result = request->umem ? 0 : umem_register(xsk->fd, request->frames);

    for (enum xsk_ring ring = 0; ring < XSK_RINGS && result == 0; ring++)
        if (sizes[ring])
            result = ring_map(xsk, ring, sizes[ring], entries_at[ring]);
    if (result < 0)
        return result;

    ring_connect(request->fill, xsk->mappings[XSK_FILL].start, at.fr, sizes[XSK_FILL]);
    ring_connect(request->completion, xsk->mappings[XSK_COMPLETION].start, at.cr,
                 sizes[XSK_COMPLETION]);
    ring_connect(request->rx, xsk->mappings[XSK_RX].start, at.rx, sizes[XSK_RX]);
    ring_connect(request->tx, xsk->mappings[XSK_TX].start, at.tx, sizes[XSK_TX]);
    return 0;
}

/* The mode is always named: left to choose, the kernel would copy and not say why. */
int xsk_bind(const struct xsk *xsk, const struct xsk_request *request)
{
    const uint16_t mode = XDP_USE_NEED_WAKEUP | (request->zero_copy ? XDP_ZEROCOPY : XDP_COPY);
    const struct sockaddr_xdp address = {
        .sxdp_family = AF_XDP,
        .sxdp_flags = request->umem ? XDP_SHARED_UMEM : mode,
        .sxdp_ifindex = request->ifindex,
        .sxdp_queue_id = request->queue,
        .sxdp_shared_umem_fd = request->umem ? request->umem->fd : 0,
    };

    return bind(xsk->fd, (const struct sockaddr *)&address, sizeof(address)) < 0 ? -errno : 0;
}

void xsk_close(struct xsk *xsk)
{
    for (enum xsk_ring ring = 0; ring < XSK_RINGS; ring++)
        if (xsk->mappings[ring].start)
            munmap(xsk->mappings[ring].start, xsk->mappings[ring].size);
    if (xsk->open)
        close(xsk->fd);
    *xsk = (struct xsk){0};
}
