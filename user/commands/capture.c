/* Shows or saves the packets that the running router handles. */
#include <errno.h>
#include <inttypes.h>
#include <pcap/pcap.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "base/text.h"
#include "capture/output.h"
#include "capture/pcapng.h"
#include "capture/stream.h"
#include "commands/commands.h"
#include "control/client.h"

struct capturing {
    const struct options *options;
    struct bpf_program filter;
    uint32_t classes;
    struct output output;
    uint64_t count;
};

static const uint32_t selections[] = {
    [CAPTURE_ALL] = 0,
    [CAPTURE_FLOOD] = LLR_CAPTURE_ONLY_FLOOD,
    [CAPTURE_OTHER_DROPS] = LLR_CAPTURE_ONLY_OTHER_DROPS,
};

static volatile sig_atomic_t interrupted;

static void interrupt_note(int number)
{
    (void)number;
    interrupted = true;
}

static int filter_compile(const struct options *options, struct bpf_program *filter)
{
    pcap_t *pcap = pcap_open_dead(DLT_EN10MB, PCAPNG_SNAP_LENGTH);
    char *text = NULL;
    size_t size;
    FILE *words = pcap ? open_memstream(&text, &size) : NULL;

    for (unsigned i = 0; words && i < options->argument_count; i++)
        fprintf(words, "%s%s", i ? " " : "", options->arguments[i]);

    int status = words && fclose(words) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;

    if (status) {
        log_error("out of memory");
    } else if (pcap_compile(pcap, filter, text, true, PCAP_NETMASK_UNKNOWN) < 0) {
        log_error("the filter \"%.200s\": %s; see pcap-filter(7)", text, pcap_geterr(pcap));
        status = EXIT_USAGE;
    }
    free(text);
    if (pcap)
        pcap_close(pcap);
    return status;
}

static int classes_choose(struct capturing *capturing, const struct json_object *status)
{
    const char *wanted = capturing->options->class_name;
    struct text names = {""};
    struct json_object *class;

    json_for_each (class, status, "classes") {
        if (!wanted || strcasecmp(wanted, json_text(class, "name")) == 0)
            capturing->classes |= 1U << class_index;
        text_append(&names, "%s%s", class_index ? ", " : "", json_text(class, "name"));
    }
    if (capturing->classes)
        return EXIT_SUCCESS;
    log_error("--class: the router has no class \"%s\"; use one of: %s", wanted, names.bytes);
    return EXIT_USAGE;
}

static bool capturing_is_complete(const struct capturing *capturing)
{
    return ferror(capturing->output.file) ||
           (capturing->options->count && capturing->count >= capturing->options->count);
}

static bool packet_take(void *context, const struct llr_record *record, const uint8_t *frame)
{
    struct capturing *capturing = context;
    const struct pcap_pkthdr header = {.caplen = record->size, .len = record->length};

    if (pcap_offline_filter(&capturing->filter, &header, frame)) {
        output_write(&capturing->output, record, frame);
        capturing->count++;
    }
    return !capturing_is_complete(capturing);
}

/* Returns false if it was the router that ended. */
static bool stream_follow(struct capturing *capturing, struct stream *stream)
{
    bool router_runs = true;

    while (router_runs && !interrupted && !capturing_is_complete(capturing)) {
        if (stream_read(stream, packet_take, capturing))
            continue;
        fflush(capturing->output.file);
        router_runs = stream_wait(stream);
    }
    stream_stop(stream);
    while (!capturing_is_complete(capturing) && stream_read(stream, packet_take, capturing))
        ;
    return router_runs;
}

static uint64_t losses_sum(const struct json_object *status)
{
    struct json_object *class;
    uint64_t sum = 0;

    json_for_each (class, status, "classes")
        sum += json_count(class, "capture_lost");
    return sum;
}

static void summary_log(const struct capturing *capturing, const struct json_object *before,
                        bool router_runs)
{
    struct json_object *after = NULL;
    struct error ignored;

    if (router_runs && client_status(&after, &ignored) == 0)
        log_info("%" PRIu64 " packets captured, %" PRIu64 " lost to the capture", capturing->count,
                 losses_sum(after) - losses_sum(before));
    else
        log_info("%" PRIu64 " packets captured; the router has ended", capturing->count);
    json_object_put(after);
}

/* A reader that has had enough, as `head`, is no failure. */
static int file_close(FILE *file, const char *name)
{
    bool failed = fflush(file) != 0 || ferror(file);
    int cause = errno;

    if (fclose(file) != 0 && !failed) {
        failed = true;
        cause = errno;
    }
    if (!failed || cause == EPIPE)
        return EXIT_SUCCESS;
    log_error("%s: cannot write: %s", name, strerror(cause));
    return EXIT_FAILURE;
}

/* The file is opened last, so that a capture which cannot start overwrites nothing. */
static int capturing_run(struct capturing *capturing, const struct json_object *status)
{
    const char *path = capturing->options->write_path;
    bool to_output = !path || strcmp(path, "-") == 0;
    const char *name = to_output ? "standard output" : path;
    struct stream *stream;
    struct error error;

    if (path && to_output && isatty(STDOUT_FILENO)) {
        log_error("-w -: pcapng is not for a terminal; pipe it, as into `tcpdump -r -`");
        return EXIT_USAGE;
    }
    if (stream_open(capturing->classes | selections[capturing->options->capture_only], &stream,
                    &error) < 0) {
        log_error("%s", error.text);
        return EXIT_FAILURE;
    }

    FILE *file = to_output ? fdopen(dup(STDOUT_FILENO), "w") : fopen(path, "we");

    if (!file) {
        log_error("%s: cannot write: %m", name);
        stream_close(stream);
        return EXIT_FAILURE;
    }
    signal(SIGINT, interrupt_note);
    signal(SIGTERM, interrupt_note);
    signal(SIGHUP, interrupt_note);
    signal(SIGPIPE, SIG_IGN);
    output_begin(&capturing->output, file, path, status);
    log_info("capturing; Ctrl-C ends it");

    bool router_runs = stream_follow(capturing, stream);
    int result = file_close(file, name);

    output_end(&capturing->output);
    stream_close(stream);
    summary_log(capturing, status, router_runs);
    return result;
}

int command_capture(const struct options *options)
{
    struct capturing capturing = {.options = options};
    struct json_object *status = NULL;
    struct error error;
    int result = filter_compile(options, &capturing.filter);

    if (!result && client_status(&status, &error) < 0) {
        log_error("%s", error.text);
        result = EXIT_FAILURE;
    }
    if (!result)
        result = classes_choose(&capturing, status) ?: capturing_run(&capturing, status);
    json_object_put(status);
    pcap_freecode(&capturing.filter);
    return result;
}
