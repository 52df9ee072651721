#include "control/client.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include "control/locate.h"

#define ANSWER_MAX_SIZE (64 << 20) /* far above the status of the largest router */

static int text_send(int fd, const char *text)
{
    for (size_t left = strlen(text); left > 0;) {
        ssize_t count = send(fd, text, left, MSG_NOSIGNAL);

        if (count < 0 && errno != EINTR)
            return -1;
        text += count > 0 ? count : 0;
        left -= count > 0 ? count : 0;
    }
    return 0;
}

/* Like recv(), and takes the descriptors that come with the bytes, if they are expected. */
static ssize_t part_receive(int fd, struct iovec room, struct handover *handover)
{
    _Alignas(struct cmsghdr) char control[CMSG_LEN(sizeof(handover->fds))];
    bool expects = handover && !handover->count;
    struct msghdr message = {.msg_iov = &room,
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = expects ? sizeof(control) : 0};
    ssize_t count = recvmsg(fd, &message, MSG_CMSG_CLOEXEC);
    const struct cmsghdr *header = count > 0 && expects ? CMSG_FIRSTHDR(&message) : NULL;

    if (header && header->cmsg_type == SCM_RIGHTS) {
        handover->count = (header->cmsg_len - CMSG_LEN(0)) / sizeof(int);
        memcpy(handover->fds, CMSG_DATA(header), handover->count * sizeof(int));
    }
    return count;
}

static int answer_receive(int fd, FILE *out, struct handover *handover)
{
    char buffer[16384];

    while (ftell(out) < ANSWER_MAX_SIZE) {
        ssize_t count = part_receive(fd, (struct iovec){buffer, sizeof(buffer)}, handover);

        if (count == 0)
            return 0;
        if (count < 0 && errno != EINTR)
            return -1;
        fwrite(buffer, 1, count > 0 ? count : 0, out);
    }
    errno = EMSGSIZE;
    return -1;
}

static int daemon_exchange(enum request_kind kind, const char *operands, FILE *out,
                           struct handover *handover)
{
    const struct timeval timeout = {.tv_sec = LOCATE_TIMEOUT_S};
    int fd = locate_daemon();

    if (fd < 0)
        return fd;
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));

    bool failed = text_send(fd, request_name(kind)) < 0 || text_send(fd, "\n") < 0 ||
                  text_send(fd, operands) < 0 || shutdown(fd, SHUT_WR) < 0 ||
                  answer_receive(fd, out, handover) < 0;
    int result = failed ? -errno : 0;

    close(fd);
    return result;
}

static int answer_check(int result, const char *text, size_t size, struct error *error)
{
    if (result == -ECONNREFUSED)
        return error_set(error, ECONNREFUSED,
                         "xdp-llrouter is not running in this network namespace");
    if (result == -EAGAIN)
        return error_set(error, ETIMEDOUT, "the daemon did not answer in %d s; is it stopped?",
                         LOCATE_TIMEOUT_S);
    if (result < 0)
        return error_set(error, EIO, "cannot ask the daemon: %s", strerror(-result));
    if (size < 2 || text[1] != '\n')
        return error_set(error, EIO, "the daemon ended before it answered");
    return text[0] == '0'
               ? 0
               : error_set(error, text[0] == '0' + ANSWER_BAD_INPUT ? EINVAL : EIO, "%s", text + 2);
}

int client_ask_for(enum request_kind kind, const char *operands, char **answer,
                   struct handover *handover, struct error *error)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    int result = out ? daemon_exchange(kind, operands, out, handover) : -ENOMEM;

    if (out && fclose(out) != 0)
        result = -ENOMEM;
    result = answer_check(result, text, size, error);
    if (result == 0)
        *answer = memmove(text, text + 2, size - 1);
    else
        free(text);
    return result;
}

int client_ask(enum request_kind kind, const char *operands, char **answer, struct error *error)
{
    return client_ask_for(kind, operands, answer, NULL, error);
}

int client_status(struct json_object **status, struct error *error)
{
    char *answer;
    int result = client_ask(REQUEST_STATUS, "", &answer, error);

    if (result < 0)
        return result;
    *status = json_tokener_parse(answer);
    free(answer);
    return *status ? 0 : error_set(error, EIO, "the daemon's status is not JSON");
}
