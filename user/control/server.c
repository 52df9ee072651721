#include "control/server.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "base/log.h"
#include "base/macros.h"
#include "base/text.h"
#include "control/claim.h"
#include "control/locate.h"

/* When all places are taken one client is dropped, so those that hang on lock nobody out. */
#define MAX_CLIENTS 64
#define EVENTS_PER_CALL 8 /* then the main loop has its turn */

struct client {
    int fd; /* -1: a free place */
    bool privileged;
    bool answering;
    uint64_t number; /* in order of arrival */
    char *bytes;     /* the request, then the answer */
    size_t size, sent;
    struct handover handover;
};

struct server {
    int claim, listener, epoll;
    server_handler *handler;
    void *context;
    uint64_t accepted;
    struct client clients[MAX_CLIENTS];
};

/* Returns 0 if no daemon runs. One of an earlier release has no claim, but answers as root. */
static int daemon_check_none_runs(bool is_claimed, struct error *error)
{
    int fd = locate_daemon();
    struct text holder = {""};

    if (fd < 0 && !is_claimed)
        return 0;
    if (fd >= 0) {
        text_append(&holder, " (pid %d)", socket_peer(fd).pid);
        close(fd);
    }
    return error_set(error, EADDRINUSE,
                     "xdp-llrouter is already running in this network namespace%s; stop it first, "
                     "and give one daemon all the interfaces",
                     holder.bytes);
}

static int server_claim(struct server *server, struct error *error)
{
    int result = daemon_check_none_runs(false, error);

    if (result < 0)
        return result;
    server->claim = claim_take();
    if (server->claim == -EADDRINUSE)
        return daemon_check_none_runs(true, error);
    if (server->claim < 0)
        return error_set(error, -server->claim, "cannot open a packet socket: %s",
                         strerror(-server->claim));
    return 0;
}

static int server_bind(const struct server *server)
{
    struct sockaddr_un address;
    struct text suffix = {""};

    if (bind(server->listener, (struct sockaddr *)&address, protocol_address(&address, "")) == 0)
        return 0;
    if (errno != EADDRINUSE)
        return -1;
    log_warning("another program holds the socket name @" SOCKET_NAME "; commands will find the "
                "daemon all the same");
    text_append(&suffix, ".%08x%08x", arc4random(), arc4random());
    return bind(server->listener, (struct sockaddr *)&address,
                protocol_address(&address, suffix.bytes));
}

static int server_listen(struct server *server, struct error *error)
{
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = NULL};

    server->listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    server->epoll = epoll_create1(EPOLL_CLOEXEC);
    if (server->listener >= 0 && server->epoll >= 0 && server_bind(server) == 0 &&
        listen(server->listener, SOMAXCONN) == 0 &&
        epoll_ctl(server->epoll, EPOLL_CTL_ADD, server->listener, &event) == 0)
        return 0;
    return error_set(error, errno, "cannot open the control socket: %m");
}

int server_open(server_handler *handler, void *context, struct server **opened, struct error *error)
{
    struct server *server = calloc(1, sizeof(*server));

    if (!server)
        return error_set(error, ENOMEM, "out of memory");
    server->claim = server->listener = server->epoll = -1;
    server->handler = handler;
    server->context = context;
    for (size_t i = 0; i < MAX_CLIENTS; i++)
        server->clients[i].fd = -1;

    int result = server_claim(server, error) ?: server_listen(server, error);

    if (result < 0)
        server_close(server);
    else
        *opened = server;
    return result;
}

static void client_close(struct client *client)
{
    if (client->fd >= 0)
        close(client->fd);
    handover_close(&client->handover);
    free(client->bytes);
    memset(client, 0, sizeof(*client));
    client->fd = -1;
}

void server_close(struct server *server)
{
    if (!server)
        return;
    for (size_t i = 0; i < MAX_CLIENTS; i++)
        client_close(&server->clients[i]);
    if (server->listener >= 0)
        close(server->listener);
    if (server->epoll >= 0)
        close(server->epoll);
    if (server->claim >= 0)
        close(server->claim);
    free(server);
}

int server_fd(const struct server *server)
{
    return server->epoll;
}

/* A free place, or else that of the oldest client, an unprivileged one for choice. */
static struct client *server_find_place(struct server *server)
{
    struct client *best = server->clients;

    for (struct client *client = best; client < server->clients + MAX_CLIENTS; client++)
        if (client->privileged != best->privileged ? best->privileged
                                                   : client->number < best->number)
            best = client;
    return best;
}

static void server_accept(struct server *server)
{
    int fd = accept4(server->listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);

    if (fd < 0)
        return;

    struct client *client = server_find_place(server);
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = client};
    uid_t user = socket_peer(fd).uid;

    client_close(client);
    *client = (struct client){
        .fd = fd,
        .privileged = user == 0 || user == geteuid(),
        .number = ++server->accepted,
        .bytes = malloc(REQUEST_MAX_SIZE + 1),
    };
    if (!client->bytes || epoll_ctl(server->epoll, EPOLL_CTL_ADD, fd, &event) < 0)
        client_close(client);
}

/* Replaces the client's request with the answer to it. */
static bool server_answer(struct server *server, struct client *client)
{
    struct epoll_event event = {.events = EPOLLOUT, .data.ptr = client};
    struct request request;
    char *text = NULL;
    size_t size = 0;
    FILE *answer = open_memstream(&text, &size);
    int status = ANSWER_BAD_INPUT;

    if (!answer)
        return false;
    fputs("?\n", answer);
    if (client->size > REQUEST_MAX_SIZE || !request_parse(client->bytes, client->size, &request)) {
        fputs("the daemon does not understand the request; is it of another version?", answer);
    } else {
        request.privileged = client->privileged;
        request.handover = &client->handover;
        status = server->handler(server->context, &request, answer);
    }

    bool complete = fclose(answer) == 0;

    free(client->bytes);
    client->bytes = text;
    client->size = size;
    client->answering = true;
    if (complete)
        text[0] = (char)('0' + status);
    return complete && epoll_ctl(server->epoll, EPOLL_CTL_MOD, client->fd, &event) == 0;
}

static ssize_t client_send(struct client *client)
{
    size_t fds_size = client->sent ? 0 : client->handover.count * sizeof(int);
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(client->handover.fds))] = {0};
    struct iovec rest = {client->bytes + client->sent, client->size - client->sent};
    struct msghdr message = {.msg_iov = &rest, .msg_iovlen = 1};

    if (fds_size) {
        struct cmsghdr *header = (struct cmsghdr *)control;

        message.msg_control = control;
        message.msg_controllen = CMSG_SPACE(fds_size);
        *header = (struct cmsghdr){
            .cmsg_len = CMSG_LEN(fds_size), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
        memcpy(CMSG_DATA(header), client->handover.fds, fds_size);
    }
    return sendmsg(client->fd, &message, MSG_NOSIGNAL);
}

/* Takes one step. Returns false once the client is done with. */
static bool server_step(struct server *server, struct client *client)
{
    ssize_t count;

    if (client->answering) {
        count = client_send(client);
        client->sent += MAX(count, 0);
        return count < 0 ? errno == EAGAIN : client->sent < client->size;
    }

    count = recv(client->fd, client->bytes + client->size, REQUEST_MAX_SIZE + 1 - client->size, 0);
    if (count < 0)
        return errno == EAGAIN;
    client->size += count;
    return (count > 0 && client->size <= REQUEST_MAX_SIZE) || server_answer(server, client);
}

void server_serve(struct server *server)
{
    struct epoll_event events[EVENTS_PER_CALL];
    int count = epoll_wait(server->epoll, events, EVENTS_PER_CALL, 0);

    for (int i = 0; i < count; i++) {
        struct client *client = events[i].data.ptr;

        if (!client)
            server_accept(server);
        else if (client->fd >= 0 && !server_step(server, client))
            client_close(client);
    }
}
