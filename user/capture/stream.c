#include "capture/stream.h"

#include <arpa/inet.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/macros.h"
#include "control/capture_session.h"
#include "control/client.h"
#include "llr/ip.h"

#define PAUSE_MS 5 /* nothing wakes the reader, which would cost the writers a system call */
#define STOP_WAIT_MS 500
#define BATCH_RECORDS 1024 /* from each ring */

struct stream {
    struct handover handover;
    struct ring_buffer *from_xdp;
    struct record_rings from_workers;

    /* The batch: copies, so that the rings are free again while it is sorted and written. */
    struct llr_record **records;
    size_t count;
};

static void batch_add(struct stream *stream, const struct llr_record *record)
{
    const uint8_t *frame = (const uint8_t *)(record + 1);
    size_t tag_size = record->tag_protocol && record->size >= ETH_HLEN ? LLR_VLAN_LENGTH : 0;
    size_t before_tag = MIN(record->size, 2 * ETH_ALEN);
    const uint16_t tag[] = {record->tag_protocol, htons(record->tci)};
    struct llr_record *copy = malloc(sizeof(*copy) + record->size + tag_size);

    if (!copy)
        abort();
    *copy = *record;
    copy->size += tag_size;
    copy->length += tag_size;
    memcpy(mempcpy(mempcpy(copy + 1, frame, before_tag), tag, tag_size), frame + before_tag,
           record->size - before_tag);
    stream->records[stream->count++] = copy;
}

/* An error makes libbpf return, with this record consumed. */
static int xdp_record_take(void *context, void *record, size_t size)
{
    struct stream *stream = context;

    (void)size;
    batch_add(stream, record);
    return stream->count < BATCH_RECORDS ? 0 : -EAGAIN;
}

static void worker_records_take(struct stream *stream, unsigned worker)
{
    struct record_ring *ring = record_ring_at(&stream->from_workers, worker);
    uint64_t position = ring->read, end = load_acquire(&ring->written);

    for (unsigned i = 0; i < BATCH_RECORDS && position != end; i++) {
        const struct llr_record *record = record_at(&stream->from_workers, ring, position);

        batch_add(stream, record);
        position += record_span(record->size);
    }
    store_release(&ring->read, position);
}

static size_t workers_bytes(const struct stream *stream)
{
    return stream->from_workers.count * record_ring_stride(&stream->from_workers);
}

static int stream_map(struct stream *stream, const char *answer, struct error *error)
{
    struct record_rings *rings = &stream->from_workers;
    char *rest;

    rings->size = strtoul(answer, &rest, 10);
    rings->count = strtoul(rest, NULL, 10);
    if (stream->handover.count != SESSION_FDS)
        return error_set(error, EIO,
                         "the daemon's rings did not arrive; is the file limit too low?");

    void *memory = mmap(NULL, workers_bytes(stream), PROT_READ | PROT_WRITE, MAP_SHARED,
                        stream->handover.fds[SESSION_FD_WORKERS], 0);

    rings->memory = memory == MAP_FAILED ? NULL : memory;
    stream->records = calloc((rings->count + 1) * (size_t)BATCH_RECORDS, sizeof(void *));
    if (rings->memory && stream->records)
        stream->from_xdp =
            ring_buffer__new(stream->handover.fds[SESSION_FD_XDP], xdp_record_take, stream, NULL);
    return stream->from_xdp ? 0 : error_set(error, errno, "cannot map the daemon's rings: %m");
}

int stream_open(uint32_t classes, struct stream **opened, struct error *error)
{
    struct stream *stream = calloc(1, sizeof(*stream));
    char operand[16], *answer = NULL;

    if (!stream)
        return error_set(error, ENOMEM, "out of memory");
    snprintf(operand, sizeof(operand), "%u", classes);

    int result = client_ask_for(REQUEST_CAPTURE, operand, &answer, &stream->handover, error);

    if (result == 0)
        result = stream_map(stream, answer, error);
    free(answer);
    if (result < 0)
        stream_close(stream);
    else
        *opened = stream;
    return result;
}

void stream_close(struct stream *stream)
{
    ring_buffer__free(stream->from_xdp);
    if (stream->from_workers.memory)
        munmap(stream->from_workers.memory, workers_bytes(stream));
    handover_close(&stream->handover);
    free(stream->records);
    free(stream);
}

static int record_compare(const void *left, const void *right)
{
    const struct llr_record *const *a = left, *const *b = right;

    return ((*a)->time > (*b)->time) - ((*a)->time < (*b)->time);
}

size_t stream_read(struct stream *stream, stream_visitor *visit, void *context)
{
    bool goes_on = true;

    stream->count = 0;
    ring_buffer__consume(stream->from_xdp);
    for (unsigned i = 0; i < stream->from_workers.count; i++)
        worker_records_take(stream, i);
    qsort(stream->records, stream->count, sizeof(void *), record_compare);
    for (size_t i = 0; i < stream->count; i++) {
        goes_on =
            goes_on && visit(context, stream->records[i], (uint8_t *)(stream->records[i] + 1));
        free(stream->records[i]);
    }
    return stream->count;
}

static bool lease_lasts(const struct stream *stream, int timeout_ms)
{
    return poll(&(struct pollfd){stream->handover.fds[SESSION_FD_LEASE], 0, 0}, 1, timeout_ms) <= 0;
}

bool stream_wait(struct stream *stream)
{
    return lease_lasts(stream, PAUSE_MS);
}

void stream_stop(struct stream *stream)
{
    shutdown(stream->handover.fds[SESSION_FD_LEASE], SHUT_WR);
    lease_lasts(stream, STOP_WAIT_MS);
}
