#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "commands/classify_report.h"
#include "commands/commands.h"

/* A terminal's line is redrawn; a log gets a new one, and so fewer. */
#define PROGRESS_ON_TERMINAL (250 * NS_PER_MS)
#define PROGRESS_IN_LOG (2 * NS_PER_S)
#define LINE_ERASE "\r\033[K"

struct progress {
    bool on_terminal;
    bool printed;
    uint64_t last;
};

static void progress_show(struct progress *progress, const struct capture *capture,
                          uint64_t packets)
{
    uint64_t now = clock_now();

    if (now - progress->last < (progress->on_terminal ? PROGRESS_ON_TERMINAL : PROGRESS_IN_LOG))
        return;
    fprintf(stderr, "%s%" PRIu64 " packets so far", progress->on_terminal ? LINE_ERASE : "",
            packets);
    if (capture_percent(capture) >= 0)
        fprintf(stderr, ", %d%% of the file", capture_percent(capture));
    fputs(progress->on_terminal ? "" : "\n", stderr);
    progress->last = now;
    progress->printed = true;
}

static void caveats_report(const struct capture_counts *counts, const struct capture *capture,
                           const char *path)
{
    const struct ruleset *ruleset = counts->ruleset;
    size_t link_values = 0;

    for (enum rule_field field = FIELD_SMAC; field <= FIELD_FLEX; field++)
        link_values += ruleset_count_values(ruleset, field);
    if (link_values && !capture_is_ethernet(capture))
        log_warning(
            "%s has no Ethernet headers, so rules on smac, dmac, vlan, pcp or flex may miss "
            "packets; capture on the interface itself",
            path);
    if (counts->uncertain)
        log_warning("%s: the snap length cut %" PRIu64 " packets before a field that the rules "
                    "use, so their class may be wrong; capture with -s 128 or more",
                    path, counts->uncertain);
}

/* These return the exit status. */
static int capture_count(const struct options *options, struct capture *capture,
                         struct probe *probe, const struct ruleset *ruleset)
{
    struct progress progress = {.on_terminal = isatty(STDERR_FILENO), .last = clock_now()};
    struct capture_counts counts = {.ruleset = ruleset};
    const char *path = options->arguments[0];
    struct captured_frame frame;
    enum capture_result result;
    struct error error;
    int status = 0;

    while (!status && (result = capture_next(capture, &frame, &error)) == CAPTURE_FRAME) {
        status = capture_counts_add(&counts, probe, &frame);
        progress_show(&progress, capture, counts.packets);
    }
    if (progress.on_terminal && progress.printed)
        fputs(LINE_ERASE, stderr);
    if (status) {
        replies_free(&counts.replies);
        log_error("%s: the kernel did not run packet %" PRIu64 " through the classifier: %s", path,
                  counts.packets + 1, strerror(-status));
        return EXIT_FAILURE;
    }
    counts.complete = result == CAPTURE_END;
    replies_conclude(&counts.replies);
    (options->json ? classify_print_json : classify_print_table)(&counts);
    replies_free(&counts.replies);
    fflush(stdout);
    caveats_report(&counts, capture, path);
    if (result == CAPTURE_CUT_OFF)
        log_warning("%s is cut off; these are the counts of its first %" PRIu64 " packets", path,
                    counts.packets);
    if (result == CAPTURE_DAMAGED)
        log_error("%s. These are the counts of its first %" PRIu64 " packets", error.text,
                  counts.packets);
    return result == CAPTURE_DAMAGED ? EXIT_USAGE : EXIT_SUCCESS;
}

static int arrival_set(const struct options *options, struct probe *probe,
                       const struct ruleset *ruleset, struct error *error)
{
    struct arrival arrival = {.ifindex = CAPTURE_IFINDEX, .name_count = options->iface_count};

    if (options->iface_count > ARRIVAL_MAX_NAMES)
        return error_set(error, E2BIG, "--iface: a packet comes in under at most %d names",
                         ARRIVAL_MAX_NAMES);
    if (!options->iface_count && ruleset_count_values(ruleset, FIELD_IFACE))
        log_warning("some rules look at iface; say with --iface where these packets came in");
    memcpy(arrival.names, options->ifaces, options->iface_count * sizeof(arrival.names[0]));
    if (classifier_set_arrivals(probe_classifier(probe), ruleset, &arrival, 1) < 0)
        return error_set(error, ENOMEM, "out of memory for the classifier");
    return 0;
}

static int capture_classify(const struct options *options, struct capture *capture,
                            const struct ruleset *ruleset)
{
    struct probe *probe = NULL;
    struct error error;
    int status = probe_open(&probe, &error);

    if (!status)
        status = arrival_set(options, probe, ruleset, &error)
                     ?: classifier_install(probe_classifier(probe), ruleset, &error);
    if (status) {
        log_error("%s", error.text);
        status = status == -E2BIG ? EXIT_USAGE : EXIT_FAILURE;
    } else {
        status = capture_count(options, capture, probe, ruleset);
    }
    probe_close(probe);
    return status;
}

int command_classify(const struct options *options)
{
    struct ruleset *ruleset = NULL;
    struct capture *capture;
    struct error error;
    int status = EXIT_USAGE;

    if (options_load_ruleset(options, &ruleset, &error) ||
        capture_open(options->arguments[0], &capture, &error)) {
        log_error("%s", error.text);
    } else {
        status = capture_classify(options, capture, ruleset);
        capture_close(capture);
    }
    ruleset_free(ruleset);
    return status;
}
