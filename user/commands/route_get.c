/* Asks the daemon where addresses go, many to a request. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/address.h"
#include "base/log.h"
#include "commands/commands.h"
#include "control/client.h"

#define BLANKS " \t\r\n"
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

struct batch {
    char text[REQUEST_MAX_SIZE / 4];
    size_t size;
    enum request_kind kind;
};

static int batch_send(struct batch *batch)
{
    struct error error;
    char *answer;

    batch->text[batch->size] = '\0';
    batch->size = 0;
    if (client_ask(batch->kind, batch->text, &answer, &error) < 0) {
        log_error("%s", error.text);
        return EXIT_FAILURE;
    }
    fputs(answer, stdout);
    fflush(stdout);
    free(answer);
    return EXIT_SUCCESS;
}

/* `place` goes in front of an error. The addresses before a bad one are still answered. */
static int batch_add(struct batch *batch, const char *word, const char *place)
{
    struct llr_address address;

    if (!address_parse(word, &address)) {
        if (batch->size)
            batch_send(batch);
        log_error("%s\"%.60s\" is not an IPv4 or IPv6 address", place, word);
        return EXIT_USAGE;
    }
    batch->size += snprintf(batch->text + batch->size, ADDRESS_TEXT_SIZE + 1, "%s\n", word);
    return sizeof(batch->text) - batch->size > ADDRESS_TEXT_SIZE + 1 ? EXIT_SUCCESS
                                                                     : batch_send(batch);
}

static char *line_trim(char *line)
{
    if (strncmp(line, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        line += strlen(BYTE_ORDER_MARK);
    line += strspn(line, BLANKS);
    for (size_t end = strlen(line); end > 0 && strchr(BLANKS, line[end - 1]);)
        line[--end] = '\0';
    return line;
}

static int batch_add_input(struct batch *batch)
{
    bool interactive = isatty(STDIN_FILENO);
    int status = EXIT_SUCCESS;
    char line[1024], place[64];

    for (size_t number = 1; status == EXIT_SUCCESS && fgets(line, sizeof(line), stdin); number++) {
        const char *word = line_trim(line);

        snprintf(place, sizeof(place), "standard input, line %zu: ", number);
        if (*word)
            status = batch_add(batch, word, place);
        if (interactive && batch->size)
            status = batch_send(batch);
    }
    return status;
}

int command_route_get(const struct options *options)
{
    struct batch batch = {.kind = options->why ? REQUEST_ROUTE_WHY : REQUEST_ROUTE};
    int status = EXIT_SUCCESS;

    for (unsigned i = 0; i < options->argument_count && status == EXIT_SUCCESS; i++) {
        const char *word = options->arguments[i];

        status = strcmp(word, "-") == 0 ? batch_add_input(&batch) : batch_add(&batch, word, "");
    }
    return status == EXIT_SUCCESS ? batch_send(&batch) : status;
}
