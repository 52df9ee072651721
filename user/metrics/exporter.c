#include "metrics/exporter.h"

#include <errno.h>
#include <microhttpd.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/capability.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/macros.h"
#include "metrics/connections.h"
#include "metrics/exposition.h"

#define PAGE_LIFETIME_NS (100 * NS_PER_MS) /* bounds what a flood costs the control thread */
#define IDLE_TIMEOUT_S 10                  /* Prometheus's default scrape_timeout */
#define THREAD_NICENESS 10                 /* a ninth of an ordinary thread's share of a CPU */

struct exporter {
    const char *address;
    exporter_source *source;
    int listener; /* -1 once `http` owns it */
    struct MHD_Daemon *http;
    cpu_set_t cpus;
    pthread_t thread;
    bool running;
    int stop; /* an eventfd */

    /* The thread's own. */
    struct connections connections;
    struct MHD_Response *page; /* counts references, so a slow reader keeps its own version */
    uint64_t page_expires;
};

/* All three calls act on this thread alone. */
static void thread_confine(const struct exporter *exporter)
{
    if (CPU_COUNT(&exporter->cpus))
        sched_setaffinity(0, sizeof(exporter->cpus), &exporter->cpus);
    else /* only beside a worker: on a busy host it can starve the thread for seconds */
        setpriority(PRIO_PROCESS, gettid(), THREAD_NICENESS);
    if (capabilities_keep(0) < 0)
        log_warning("the metrics thread keeps its capabilities: %m; allow the system call capset");
}

/*
 * The library's own thread will not do: version 0.9.75 can crash if it is stopped while it answers.
 * This one ends before the library is told to stop.
 */
static void *thread_run(void *context)
{
    struct exporter *exporter = context;
    struct pollfd sources[] = {
        {exporter->stop, POLLIN, 0},
        {MHD_get_daemon_info(exporter->http, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, POLLIN, 0},
    };

    thread_confine(exporter);
    while (!sources[0].revents) {
        MHD_UNSIGNED_LONG_LONG timeout_ms;

        MHD_run(exporter->http);

        bool timed = MHD_get_timeout(exporter->http, &timeout_ms) == MHD_YES;

        poll(sources, ARRAY_SIZE(sources), timed ? (int)timeout_ms : -1);
    }
    return NULL;
}

static void connection_note(void *context, struct MHD_Connection *connection, void **own,
                            enum MHD_ConnectionNotificationCode event)
{
    struct exporter *exporter = context;
    int fd = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;

    (void)own;
    if (event == MHD_CONNECTION_NOTIFY_CLOSED) {
        connections_remove(&exporter->connections, fd);
        return;
    }
    connections_add(
        &exporter->connections, fd,
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr);
}

static struct MHD_Response *page_create(exporter_source *source)
{
    struct MHD_Response *page = NULL;
    struct json_object *status;
    struct error ignored;
    char *text = NULL;
    size_t size = 0;

    if (source(&status, &ignored) < 0)
        return NULL;

    FILE *out = open_memstream(&text, &size);

    if (out)
        exposition_print(out, status);
    if (out && fclose(out) == 0)
        page = MHD_create_response_from_buffer(size, text, MHD_RESPMEM_MUST_COPY);
    if (page)
        MHD_add_response_header(page, MHD_HTTP_HEADER_CONTENT_TYPE, EXPOSITION_CONTENT_TYPE);
    free(text);
    json_object_put(status);
    return page;
}

static enum MHD_Result request_refuse(struct MHD_Connection *connection, unsigned code,
                                      const char *text)
{
    struct MHD_Response *response =
        MHD_create_response_from_buffer(strlen(text), (void *)text, MHD_RESPMEM_PERSISTENT);

    if (!response)
        return MHD_NO;
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, "text/plain");
    MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, "GET, HEAD");

    enum MHD_Result result = MHD_queue_response(connection, code, response);

    MHD_destroy_response(response);
    return result;
}

/* Answers as soon as the headers are in, so no body is ever read. */
static enum MHD_Result request_answer(void *context, struct MHD_Connection *connection,
                                      const char *url, const char *method, const char *version,
                                      const char *body, size_t *body_size, void **own)
{
    struct exporter *exporter = context;

    (void)version, (void)body, (void)body_size, (void)own;
    if (strcmp(method, MHD_HTTP_METHOD_GET) != 0 && strcmp(method, MHD_HTTP_METHOD_HEAD) != 0)
        return request_refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "Use GET.\n");
    if (strcmp(url, "/metrics") != 0)
        return request_refuse(connection, MHD_HTTP_NOT_FOUND, "The metrics are at /metrics.\n");
    if (clock_now() >= exporter->page_expires) {
        if (exporter->page)
            MHD_destroy_response(exporter->page);
        exporter->page = page_create(exporter->source);
        exporter->page_expires = clock_now() + PAGE_LIFETIME_NS;
    }
    if (!exporter->page)
        return request_refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE,
                              "The router does not answer.\n");
    return MHD_queue_response(connection, MHD_HTTP_OK, exporter->page);
}

static int exporter_listen(struct exporter *exporter, const struct sockaddr_storage *address)
{
    int fd = socket(address->ss_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    const int on = 1, only_ipv6 = exporter->address[0] != ':';

    if (fd < 0 && errno == EAFNOSUPPORT && !only_ipv6 && address->ss_family == AF_INET6) {
        struct sockaddr_storage any = {.ss_family = AF_INET};

        ((struct sockaddr_in *)&any)->sin_port = ((const struct sockaddr_in6 *)address)->sin6_port;
        return exporter_listen(exporter, &any);
    }

    exporter->listener = fd;
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) < 0 ||
        (address->ss_family == AF_INET6 &&
         setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &only_ipv6, sizeof(on)) < 0) ||
        bind(fd, (const struct sockaddr *)address, sizeof(*address)) < 0 ||
        listen(fd, SOMAXCONN) < 0)
        return -errno;
    return 0;
}

static const char *listen_remedy(int code)
{
    switch (code) {
    case EADDRINUSE:
        return "choose another port, or stop its owner, which `ss -tlnp` shows";
    case EACCES:
        return "choose a port from 1024 up";
    default:
        return "choose an address that `ip address` lists, on an interface that is up";
    }
}

int exporter_open(const struct options *options, exporter_source *source, struct exporter **opened,
                  struct error *error)
{
    struct exporter *exporter = calloc(1, sizeof(*exporter));

    if (!exporter)
        return error_set(error, ENOMEM, "out of memory");
    exporter->address = options->metrics;
    exporter->source = source;
    exporter->stop = -1;
    sched_getaffinity(0, sizeof(exporter->cpus), &exporter->cpus);

    int code = -exporter_listen(exporter, &options->metrics_address);

    if (code) {
        exporter_close(exporter);
        return error_set(error, code, "--metrics: cannot listen on %s: %s; %s", options->metrics,
                         strerror(code), listen_remedy(code));
    }
    *opened = exporter;
    return 0;
}

int exporter_start(struct exporter *exporter, const unsigned *worker_cpus, unsigned count,
                   struct error *error)
{
    for (unsigned i = 0; i < count; i++)
        CPU_CLR(worker_cpus[i], &exporter->cpus);

    /* The limit leaves room for connections that are shut down but not yet closed. */
    exporter->http =
        MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, request_answer, exporter,
                         MHD_OPTION_LISTEN_SOCKET, exporter->listener, MHD_OPTION_CONNECTION_LIMIT,
                         4 * MAX_CONNECTIONS, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_TIMEOUT_S,
                         MHD_OPTION_NOTIFY_CONNECTION, connection_note, exporter, MHD_OPTION_END);
    exporter->listener = -1;
    if (exporter->http)
        exporter->stop = eventfd(0, EFD_CLOEXEC);
    if (exporter->stop < 0)
        return error_set(error, EIO, "--metrics: cannot start the HTTP server: %m");

    int code = pthread_create(&exporter->thread, NULL, thread_run, exporter);

    if (code)
        return error_set(error, code, "--metrics: cannot start a thread: %s", strerror(code));
    exporter->running = true;
    pthread_setname_np(exporter->thread, "llr-metrics");
    log_info("metrics are at http://%s/metrics", exporter->address);
    return 0;
}

void exporter_close(struct exporter *exporter)
{
    if (!exporter)
        return;
    if (exporter->running) {
        eventfd_write(exporter->stop, 1);
        pthread_join(exporter->thread, NULL);
    }
    if (exporter->stop >= 0)
        close(exporter->stop);
    if (exporter->http)
        MHD_stop_daemon(exporter->http);
    if (exporter->page)
        MHD_destroy_response(exporter->page);
    if (exporter->listener >= 0)
        close(exporter->listener);
    free(exporter);
}
