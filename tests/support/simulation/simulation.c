#include "support/simulation/simulation.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/macros.h"

#define EPOCH (10 * NS_PER_S) /* the controller's clock at the start: no clock reads 0 */
#define FIFO_SIZE (4 * LLR_MAX_DEPTH)
#define HELPER_DEPTH 512
#define TIME_SLICE (3 * NS_PER_MS)
#define WAKE_NS 3000
#define WAIT_STEP 4000
#define WAIT_BUCKETS 4096

struct packet {
    uint64_t arrival;
    uint32_t number;
    uint8_t class, queue;
    bool is_bulk;
    uint8_t rank;
};

struct fifo {
    struct packet packets[FIFO_SIZE];
    unsigned head, tail;
};

struct queue {
    struct queue_model model;
    struct fifo ring;
    bool is_scheduled;
    uint64_t interrupt_at; /* the earliest for the next one */
    uint32_t arrivals, latest[SIMULATED_CLASSES];
    uint32_t waits[SIMULATED_CLASSES][WAIT_BUCKETS];
    struct llr_ingress ingress;
};

struct world {
    const struct model *model;
    bool is_linux;
    uint64_t now, idle, stall_at;
    unsigned stalls;
    struct queue queues[SIMULATED_QUEUES];
    struct llr_rx_cpu cpus[2];
    uint32_t steps[LLR_MAX_CLASSES];

    struct llr_helper helper;
    struct fifo backlog;
    uint64_t helper_free_at, helper_ended_at;

    struct outcome outcome;
};

static unsigned fifo_length(const struct fifo *fifo)
{
    return fifo->head - fifo->tail;
}

static void fifo_put(struct fifo *fifo, struct packet packet)
{
    fifo->packets[fifo->head++ % FIFO_SIZE] = packet;
}

static struct packet fifo_take(struct fifo *fifo)
{
    return fifo->packets[fifo->tail++ % FIFO_SIZE];
}

static unsigned packet_group(const struct packet *packet)
{
    return packet->rank == LLR_RANK_KNOWN ? SIMULATED_KNOWN : packet->class;
}

static struct tally *packet_tally(struct world *world, const struct packet *packet)
{
    static struct tally uncounted;

    if (packet->arrival < world->model->count_from)
        return &uncounted;
    return &world->outcome.classes[packet->queue][packet_group(packet)];
}

/* Returns when the stack has finished with it. */
static uint64_t packet_deliver(struct world *world, const struct packet *packet, uint64_t now)
{
    const struct model *model = world->model;
    struct queue *queue = &world->queues[packet->queue];
    struct tally *tally = packet_tally(world, packet);

    now += model->cheaper_from && now >= model->cheaper_from ? model->pass_ns / 10 : model->pass_ns;
    tally->delivered++;
    tally->reordered += packet->number < queue->latest[packet_group(packet)];
    queue->latest[packet_group(packet)] = MAX(queue->latest[packet_group(packet)], packet->number);
    if (packet->arrival >= model->count_from)
        queue->waits[packet_group(packet)]
                    [MIN((now - packet->arrival) / WAIT_STEP, WAIT_BUCKETS - 1)]++;
    return now;
}

static struct source *queue_next_source(struct queue *queue)
{
    struct source *first = queue->model.sources;

    for (struct source *each = first; each < queue->model.sources + SIMULATED_SOURCES; each++)
        first = each->due < first->due ? each : first;
    return first;
}

static void queue_receive(struct world *world, struct queue *queue)
{
    for (struct source *source; (source = queue_next_source(queue))->due <= world->now;) {
        for (unsigned i = 0; i < source->burst; i++) {
            struct packet packet = {source->due,           ++queue->arrivals, source_class(source),
                                    queue - world->queues, source->is_bulk,   source->rank};

            packet_tally(world, &packet)->offered++;
            if (fifo_length(&queue->ring) < queue->model.size)
                fifo_put(&queue->ring, packet);
        }
        source_advance(source);
    }
}

/* Lets the helper take each batch that it would have begun by then. */
static void helper_run(struct world *world, uint64_t until)
{
    while (fifo_length(&world->backlog)) {
        uint64_t now = world->helper_free_at;
        bool has_paused = !world->helper.last_batch || now != world->helper_ended_at;

        if (world->model->helper_is_busy && now / TIME_SLICE % 2) {
            now += TIME_SLICE - now % TIME_SLICE;
            has_paused = true;
        }
        if (now > until)
            return;

        unsigned batch = MIN(fifo_length(&world->backlog), LLR_HELPER_BATCH);

        llr_helper_note_batch(&world->helper, batch, has_paused, EPOCH + now);
        world->helper.taken += batch;
        while (batch--) {
            struct packet packet = fifo_take(&world->backlog);

            now = packet_deliver(world, &packet, now);
        }
        world->helper_free_at = world->helper_ended_at = now;
    }
}

static unsigned helper_depth(const struct llr_ingress *ingress)
{
    return MAX(HELPER_DEPTH, ingress->queue.size);
}

/* What the stages `admit` and `choose a path` do. */
static enum llr_turn packet_decide(struct world *world, struct llr_ingress *ingress,
                                   const struct packet *packet)
{
    const struct llr_claim claim = {packet->number % (world->model->flows ?: 1),
                                    packet->rank == LLR_RANK_KNOWN, packet->rank};

    if (world->is_linux || !ingress->queue.size)
        return LLR_AT_ONCE;

    bool is_calm = llr_queue_offer(&ingress->queue, packet->is_bulk);

    if (llr_queue_needs_pace(&ingress->queue))
        llr_queue_keep_pace(&ingress->queue, EPOCH + world->now);
    if (!is_calm && !llr_queue_admit(&ingress->queue, world->steps, packet->class, packet->rank))
        return LLR_REFUSED;
    ingress->deferral.for_stack++;
    if (!ingress->deferral.helper)
        return LLR_AT_ONCE;
    return llr_deferral_decide(&ingress->deferral, &world->helper, world->steps, packet->class,
                               claim, helper_depth(ingress), ingress->queue.poll_began);
}

static void packet_handle(struct world *world, struct queue *queue)
{
    struct packet packet = fifo_take(&queue->ring);

    helper_run(world, world->now);
    switch (packet_decide(world, &queue->ingress, &packet)) {
    case LLR_AT_ONCE:
        world->now = packet_deliver(world, &packet, world->now);
        return;
    case LLR_DEFERRED:
        if (!fifo_length(&world->backlog) && world->helper_free_at < world->now)
            world->helper_free_at = world->now + WAKE_NS;
        fifo_put(&world->backlog, packet);
        packet_tally(world, &packet)->deferred++;
        break;
    case LLR_REFUSED:
        packet_tally(world, &packet)->dropped++;
    }
    world->now += world->model->drop_ns;
}

/* What trace/llr_overload.bpf.c does. */
static void poll_end(struct world *world, struct queue *queue, struct llr_rx_cpu *cpu, bool is_full)
{
    struct llr_ingress *ingress = &queue->ingress;
    bool is_contended = world->model->is_contended;
    uint64_t now = EPOCH + world->now;

    if (!llr_queue_end_poll(&ingress->queue, cpu, queue - world->queues, is_full, now))
        return;
    llr_queue_judge(&ingress->queue, cpu, now);
    if (ingress->deferral.helper)
        llr_deferral_review(&ingress->deferral, &world->helper, &ingress->queue,
                            helper_depth(ingress), is_contended, now);
    else if (llr_deferral_is_needed(&ingress->deferral, &ingress->queue, is_contended, now) &&
             world->model->has_helper)
        llr_deferral_claim(&ingress->deferral, &world->helper, 2, now);
    llr_queue_begin_window(&ingress->queue, now);
    if (llr_ingress_is_overloaded(ingress))
        world->outcome.overloaded_at = world->now;
    if (now >= cpu->window_began + LLR_WINDOW_NS)
        llr_cpu_begin_window(cpu, now);
}

static void queue_poll(struct world *world, struct queue *queue)
{
    const struct queue_model *model = &queue->model;
    unsigned number = world->model->move_period ? world->now / world->model->move_period % 2 : 0;
    unsigned budget = model->budget ?: LLR_NAPI_BUDGET, work = 0;
    struct llr_ingress *ingress = &queue->ingress;
    bool is_watched = !world->is_linux && ingress->queue.size;

    if (!queue->is_scheduled)
        queue->interrupt_at = world->now + model->moderation;
    if (is_watched && fifo_length(&queue->ring)) {
        llr_deferral_begin_poll(&ingress->deferral, &ingress->queue, EPOCH + world->now);
        llr_queue_begin_poll(&ingress->queue, &world->cpus[number], number, EPOCH + world->now);
    }
    for (; work < budget && fifo_length(&queue->ring); work++) {
        packet_handle(world, queue);
        queue_receive(world, queue);
    }
    queue->is_scheduled = work == budget;
    if (!queue->is_scheduled && model->holds_from_idle)
        queue->interrupt_at = world->now + model->moderation;
    if (is_watched && !model->has_no_poll)
        poll_end(world, queue, &world->cpus[number],
                 llr_poll_is_full(work - (work == budget && model->reports_one_less), budget));
}

/* When the queue will next be polled, if the CPU is free. */
static uint64_t queue_due(struct world *world, struct queue *queue)
{
    queue_receive(world, queue);
    if (queue->is_scheduled)
        return 0;
    return MAX(fifo_length(&queue->ring) ? 0 : queue_next_source(queue)->due, queue->interrupt_at);
}

/* Polls each queue that is due, or else waits for the first. Returns false at the end. */
static bool world_step(struct world *world)
{
    const struct model *model = world->model;
    uint64_t first = NEVER;

    if (model->stall && world->now >= world->stall_at) {
        world->now += model->stall;
        world->stall_at =
            ++world->stalls == model->stalls ? NEVER : world->now + model->stall_period;
    }
    for (struct queue *queue = world->queues; queue < world->queues + SIMULATED_QUEUES; queue++) {
        uint64_t due = queue_due(world, queue);

        if (due <= world->now)
            queue_poll(world, queue);
        first = MIN(first, due);
    }
    if (first > world->now && first != NEVER) {
        world->idle += world->now >= model->count_from ? first - world->now : 0;
        world->now = first + WAKE_NS;
    }
    return first != NEVER;
}

static void world_start(struct world *world)
{
    const struct model *model = world->model;

    world->stall_at = model->stall_period;
    for (unsigned i = 0; i < SIMULATED_CLASSES; i++)
        world->steps[i] = LLR_WHOLE_STEP / (model->weights[i] ?: i ? 60 : 4);
    for (unsigned i = 0; i < SIMULATED_QUEUES; i++) {
        struct queue *queue = &world->queues[i];

        queue->model = model->queues[i];
        queue->ingress.queue.size = queue->model.size;
        for (unsigned j = 0; j < SIMULATED_SOURCES; j++) {
            struct source *source = &queue->model.sources[j];

            source->until = source->until ?: model->duration;
            source_start(source, (model->seed * SIMULATED_QUEUES + i) * SIMULATED_SOURCES + j);
        }
    }
}

static void queue_sum_up(const struct queue *queue, struct tally *classes, struct tally *sum)
{
    for (unsigned i = 0; i < SIMULATED_CLASSES; i++) {
        struct tally *tally = &classes[i];

        for (uint64_t bucket = 0, seen = 0; 2 * seen < tally->delivered; bucket++) {
            seen += queue->waits[i][bucket];
            tally->median_wait = (bucket + 1) * WAIT_STEP;
        }
        sum->offered += tally->offered;
        sum->delivered += tally->delivered;
        sum->dropped += tally->dropped;
        sum->deferred += tally->deferred;
        sum->reordered += tally->reordered;
    }
}

static struct outcome simulate(const struct model *model, bool is_linux)
{
    struct world *world = aligned_alloc(LLR_CACHE_LINE, sizeof(*world));

    memset(world, 0, sizeof(*world));
    world->model = model;
    world->is_linux = is_linux;
    world_start(world);
    while (world_step(world))
        continue;
    helper_run(world, NEVER);

    struct outcome outcome = world->outcome;

    for (unsigned i = 0; i < SIMULATED_QUEUES; i++)
        queue_sum_up(&world->queues[i], outcome.classes[i], &outcome.queues[i]);
    outcome.idle_share = (double)world->idle / (double)(model->duration - model->count_from);
    free(world);
    return outcome;
}

struct outcome simulate_router(const struct model *model)
{
    return simulate(model, false);
}

struct outcome simulate_linux(const struct model *model)
{
    return simulate(model, true);
}
