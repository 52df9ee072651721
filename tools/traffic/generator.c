/* traffic-generator: sends each class as an arrival process, and says what it really offered. */
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "amplifier.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/macros.h"
#include "blank.h"
#include "shape.h"
#include "transmitter.h"

/*
 * Further behind than this, the schedule slips instead of catching up: a stall of the generator
 * must not reach the router as a burst. Poisson queueing at 90 % load seldom lags so far.
 */
#define MAX_LAG_NS (100 * NS_PER_US)
#define SPIN_NS (300 * NS_PER_US) /* a sleep can overrun by this much; so spin for the rest */

struct stream {
    struct transmitter *transmitter;
    unsigned copies;  /* above 1, the amplifier makes and stamps the packets */
    double gap_ns;    /* between arrivals, on average */
    double due_ns;    /* the next arrival, from the schedule's origin */
    unsigned arrived; /* frames of that arrival that are sent already */
    unsigned next_size;
};

struct generator {
    const struct load *load;
    struct blank blanks[LOAD_MAX_SIZES];
    struct probe_stamper stamper;
    struct shape_state shape;
    struct amplifier *amplifier;
    struct transmitter transmitters[PROBE_CLASSES];
    struct stream streams[PROBE_CLASSES];
    unsigned short random_state[3];
    uint64_t start_ns, origin_ns, elapsed_ns, waiting_ns;
    uint64_t packets;
};

static volatile sig_atomic_t is_stopping;

static void stop_on_signal(int number)
{
    (void)number;
    is_stopping = true;
}

static void stream_advance(struct generator *generator, struct stream *stream)
{
    double draw = generator->load->is_constant ? 1 : -log(1 - erand48(generator->random_state));

    stream->due_ns += draw * stream->gap_ns;
    stream->arrived = 0;
}

static int stream_open(struct generator *generator, enum probe_class class, double share,
                       struct error *error)
{
    const struct load *load = generator->load;
    struct stream *stream = &generator->streams[class];
    const struct stream *be = &generator->streams[PROBE_BE];

    if (share == 0) {
        stream->due_ns = INFINITY;
        return 0;
    }
    stream->copies = class == PROBE_BE ? load->copies : 1;
    stream->gap_ns = (double)(NS_PER_S * load->burst * stream->copies) / (load->rate * share);
    if (class == PROBE_RT && be->transmitter)
        stream_advance(generator, stream); /* a run starts with one packet, not one of each class */
    if (class == PROBE_RT && be->copies == 1 && load->queue[PROBE_RT] == load->queue[PROBE_BE]) {
        stream->transmitter = be->transmitter;
        return 0;
    }
    stream->transmitter = &generator->transmitters[class];
    return transmitter_open(stream->transmitter,
                            stream->copies > 1 ? load->amplifier_send : load->interface,
                            load->queue[class], error);
}

static int generator_open(struct generator *generator, struct error *error)
{
    const struct load *load = generator->load;
    bool is_mixed = load->copies > 1 && load->amplifies_rt;
    double direct_rt_share = is_mixed ? 0 : load->rt_share;
    const struct amplifier_settings settings = {
        .input = load->amplifier_receive,
        .port = load->interface,
        .copies = load->copies,
        .rt_share = is_mixed ? load->rt_share : 0,
        .stamper = {.flows = load->flows,
                    .dscp = {load->dscp[PROBE_BE], load->dscp[PROBE_RT]},
                    .tag = load->tag},
    };
    /* Spreads the seed over all 48 bits: 2^64 divided by the golden ratio. */
    uint64_t seed = (load->seed + 1) * UINT64_C(0x9e3779b97f4a7c15);
    int result = 0;

    generator->stamper = settings.stamper;
    memcpy(generator->random_state, &seed, sizeof(generator->random_state));
    for (unsigned i = 0; i < load->sizes.count; i++)
        blank_build(&generator->blanks[i], load, load->sizes.bytes[i]);
    if (load->copies > 1)
        result = amplifier_start(&generator->amplifier, &settings, error);
    if (!result)
        result = stream_open(generator, PROBE_BE, 1 - direct_rt_share, error);
    return result ?: stream_open(generator, PROBE_RT, direct_rt_share, error);
}

static int frame_add(struct generator *generator, enum probe_class class, uint64_t now,
                     struct error *error)
{
    const struct load *load = generator->load;
    struct stream *stream = &generator->streams[class];
    bool is_shaped = load->shapes && class == PROBE_BE;
    const struct blank *blank = &generator->blanks[stream->next_size++ % load->sizes.count];
    uint8_t *frame = transmitter_add(stream->transmitter, blank->length, error);

    if (!frame)
        return -ETIMEDOUT;
    memcpy(frame, blank->bytes, sizeof(blank->bytes));
    if (is_shaped)
        shape_build(&generator->shape, load, now - generator->start_ns, frame, blank->length);
    if (load->has_ip_options || is_shaped)
        generator->stamper.sent[class]++;
    else if (stream->copies == 1)
        probe_stamp(&generator->stamper, frame, load->source.family == AF_INET6, class,
                    clock_now());
    generator->packets += stream->copies;
    if (++stream->arrived == load->burst)
        stream_advance(generator, stream);
    return 0;
}

static enum probe_class class_next(const struct generator *generator)
{
    const struct stream *streams = generator->streams;

    return streams[PROBE_RT].due_ns <= streams[PROBE_BE].due_ns ? PROBE_RT : PROBE_BE;
}

static bool count_is_reached(const struct generator *generator)
{
    return generator->load->count && generator->packets >= generator->load->count;
}

/* Sends the frame that is due, and up to --batch in all if more are due on the same socket. */
static int batch_send(struct generator *generator, uint64_t now, struct error *error)
{
    enum probe_class class = class_next(generator);
    struct transmitter *transmitter = generator->streams[class].transmitter;

    for (unsigned i = 0; i < generator->load->batch; i++) {
        int result = frame_add(generator, class, now, error);

        if (result)
            return result;
        class = class_next(generator);
        if (count_is_reached(generator) || generator->streams[class].transmitter != transmitter ||
            generator->streams[class].due_ns > (double)(now - generator->origin_ns))
            break;
    }
    return transmitter_flush(transmitter, error);
}

/* Returns the time, which is at least `due`. */
static uint64_t generator_wait(struct generator *generator, uint64_t due)
{
    uint64_t start = clock_now();
    uint64_t now = start;

    for (; now < due; now = clock_now())
        if (due - now > SPIN_NS)
            clock_sleep(due - now - SPIN_NS);
    generator->waiting_ns += now - start;
    return now;
}

static int generator_run(struct generator *generator, struct error *error)
{
    double seconds = generator->load->seconds;
    uint64_t start = clock_now();
    uint64_t end = seconds > 0 ? start + (uint64_t)(seconds * NS_PER_S) : UINT64_MAX;
    uint64_t pulse = generator->load->pulse_ms * NS_PER_MS;
    uint64_t period = generator->load->period_ms * NS_PER_MS;
    int result = 0;

    generator->start_ns = generator->origin_ns = start;
    while (!result && !is_stopping && !count_is_reached(generator)) {
        double due_ns = generator->streams[class_next(generator)].due_ns;
        uint64_t due = generator->origin_ns + (uint64_t)due_ns;
        uint64_t now = generator_wait(generator, MIN(due, end));

        if (now >= end)
            break;
        if (period && (now - start) % period >= pulse) {
            generator->origin_ns += period - (now - start) % period + (now - due);
            continue;
        }
        if (now - due > MAX_LAG_NS)
            generator->origin_ns += now - due - MAX_LAG_NS;
        result = batch_send(generator, now, error);
    }
    generator->elapsed_ns = clock_now() - start;
    return result;
}

static int generator_report(const struct generator *generator, struct error *error)
{
    uint64_t sent[PROBE_CLASSES];

    for (unsigned i = 0; i < PROBE_CLASSES; i++)
        sent[i] = generator->stamper.sent[i] +
                  (generator->amplifier ? amplifier_sent(generator->amplifier, i) : 0);
    if (generator->amplifier && generator->streams[PROBE_BE].next_size &&
        !amplifier_sent(generator->amplifier, PROBE_BE) &&
        !amplifier_sent(generator->amplifier, PROBE_RT))
        return error_set(error, EOPNOTSUPP,
                         "%s takes no XDP frames; give its peer an XDP program or GRO",
                         generator->load->interface);
    printf("{\"sent\": {\"be\": %" PRIu64 ", \"rt\": %" PRIu64 "}, \"elapsed_ns\": %" PRIu64
           ", \"busy_ns\": %" PRIu64 ", \"began_at\": %" PRIu64 "}\n",
           sent[PROBE_BE], sent[PROBE_RT], generator->elapsed_ns,
           generator->elapsed_ns - generator->waiting_ns, generator->start_ns);
    return 0;
}

int main(int argc, char **argv)
{
    struct load load;
    struct generator generator = {.load = &load};
    struct error error;
    int result = load_parse(&load, argv, &error);

    (void)argc;
    if (result < 0)
        log_error("%s", error.text);
    if (result)
        return result < 0 ? 2 : 0;
    signal(SIGTERM, stop_on_signal);
    result = generator_open(&generator, &error);
    result = result ?: generator_run(&generator, &error);
    result = result ?: generator_report(&generator, &error);
    if (result)
        log_error("%s", error.text);
    for (unsigned i = 0; i < PROBE_CLASSES; i++)
        transmitter_close(&generator.transmitters[i]);
    amplifier_stop(generator.amplifier);
    return result != 0;
}
