#include "control/capture_session.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/macros.h"

/* For XDP, and for all workers together: half of it holds a second of 5 kpps at full size. */
#define RING_BYTES (16U << 20)
#define LEAST_WORKER_BYTES (1U << 20)

_Static_assert(SESSION_FDS <= HANDOVER_MAX_FDS, "they go with one answer");

static bool handover_add(struct handover *handover, int fd)
{
    if (fd >= 0)
        handover->fds[handover->count++] = fd;
    return fd >= 0;
}

static size_t rings_bytes(const struct record_rings *rings)
{
    return rings->count * record_ring_stride(rings);
}

/* Sealed and populated, so that a worker can meet neither a missing page nor a page fault. */
static bool rings_map(struct record_rings *rings, int memory)
{
    if (ftruncate(memory, (off_t)rings_bytes(rings)) < 0 ||
        fcntl(memory, F_ADD_SEALS, F_SEAL_SHRINK) < 0)
        return false;

    void *mapped = mmap(NULL, rings_bytes(rings), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE,
                        memory, 0);

    rings->memory = mapped == MAP_FAILED ? NULL : mapped;
    return rings->memory;
}

static bool lease_open(struct capture_session *session, struct handover *handover)
{
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
        return false;
    session->lease = ends[0];
    return handover_add(handover, ends[1]);
}

int session_open(struct capture_session *session, struct program *program, unsigned workers,
                 uint32_t classes, struct handover *handover, struct error *error)
{
    const uint32_t zero = 0;

    *session =
        (struct capture_session){{.size = RING_BYTES, .count = workers, .classes = classes}, -1};
    while (session->rings.size > MAX(RING_BYTES / workers, LEAST_WORKER_BYTES))
        session->rings.size /= 2;

    if (handover_add(handover,
                     bpf_map_create(BPF_MAP_TYPE_RINGBUF, "llr_records", 0, 0, RING_BYTES, NULL)) &&
        handover_add(handover, memfd_create("llr_records", MFD_CLOEXEC | MFD_ALLOW_SEALING)) &&
        rings_map(&session->rings, handover->fds[SESSION_FD_WORKERS]) &&
        lease_open(session, handover) &&
        bpf_map_update_elem(program_map_fd(program, "llr_capture"), &zero,
                            &handover->fds[SESSION_FD_XDP], BPF_ANY) == 0) {
        store_relaxed(&program->state->captured_classes, classes);
        return 0;
    }

    int result = error_set(error, errno, "cannot make the rings for a capture: %m");

    handover_close(handover);
    session_close(session, program);
    return result;
}

void session_close(struct capture_session *session, struct program *program)
{
    const uint32_t zero = 0;

    if (!session->rings.memory)
        return;
    store_relaxed(&program->state->captured_classes, 0);
    if (session->lease >= 0)
        close(session->lease);
    bpf_map_delete_elem(program_map_fd(program, "llr_capture"), &zero);
    munmap(session->rings.memory, rings_bytes(&session->rings));
    *session = (struct capture_session){.lease = -1};
}
