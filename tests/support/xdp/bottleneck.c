#include "support/xdp/bottleneck.h"

#include <arpa/inet.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/clock.h"
#include "base/macros.h"
#include "support/unit.h"

#define MOST_BUDGET 8
#define WINDOW_FRAMES 2400 /* as at 300,000 a second, so that link control is not all exempt */

static struct llr_rx_queue *bottleneck_queue(const struct bottleneck *bottleneck)
{
    return &bottleneck->harness.program.ingresses[HARNESS_FIRST_SLOT].queue;
}

void bottleneck_reset(struct bottleneck *bottleneck)
{
    struct harness *harness = &bottleneck->harness;

    harness_reset(harness);
    for (unsigned class = 0; class < LLR_MAX_CLASSES; class += 1)
        harness->program.kernel->steps[class] = LLR_WHOLE_STEP / (class ? 60 : 4);
    *bottleneck_queue(bottleneck) = (struct llr_rx_queue){.size = 256};
    harness_cpu(harness)->poll.ifindex = harness->ingress;
    bottleneck->now += 1000 * NS_PER_S; /* every flow of an earlier test is dead */
    bottleneck->capacity = 1 / 3.0;
    bottleneck->budget = 0;
}

static bool bottleneck_run(struct bottleneck *bottleneck, const struct frame_spec *spec,
                           unsigned slot)
{
    struct harness *harness = &bottleneck->harness;
    struct frame_bytes frame;

    harness_cpu(harness)->poll.slot = harness_cpu(harness)->poll.filter_slot = slot;
    harness_cpu(harness)->poll.tick = bottleneck->now;
    for (unsigned class = 0; class < LLR_MAX_CLASSES; class += 1)
        harness_ring(harness, class)->consumed = harness_ring(harness, class)->admitted;
    frame_build(spec, &frame);
    return harness_run(harness, &frame, 1) != XDP_DROP;
}

bool bottleneck_offer(struct bottleneck *bottleneck, struct frame_spec spec)
{
    struct llr_rx_queue *queue = bottleneck_queue(bottleneck);

    bottleneck->now += NS_PER_S / BOTTLENECK_PPS;
    bottleneck->budget = MIN(bottleneck->budget + bottleneck->capacity, MOST_BUDGET);
    queue->to_drain = bottleneck->budget < 1;
    queue->load = queue->to_drain ? LLR_FLOOD : LLR_TRIAL; /* neither then reads the clock */
    queue->without_room = queue->suspect = 0;
    if (queue->window.offered >= WINDOW_FRAMES)
        llr_queue_begin_window(queue, bottleneck->now);

    bool passes = bottleneck_run(bottleneck, &spec, HARNESS_FIRST_SLOT);

    bottleneck->budget -= passes;
    assert_true(bottleneck->budget > -(double)(queue->size + LLR_EXEMPT_PER_WINDOW));
    return passes;
}

void bottleneck_send(struct bottleneck *bottleneck, struct frame_spec spec)
{
    assert_true(bottleneck_run(bottleneck, &spec, HARNESS_FIRST_SLOT + 1));
}

const char *address_text(const char *format, ...)
{
    static char texts[16][INET6_ADDRSTRLEN];
    static unsigned next;
    char *text = texts[next++ % ARRAY_SIZE(texts)];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(texts[0]), format, arguments);
    va_end(arguments);
    return text;
}
