/* Finds the command, parses its options and runs it. */
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "base/macros.h"
#include "base/text.h"
#include "commands/commands.h"

#define PROGRAM "xdp-llrouter"

struct command {
    const char *name; /* may be two words */
    const char *summary;
    int (*run)(const struct options *options);
    struct syntax syntax;
    const char *example; /* what follows the name; may be NULL */
};

#define ROUTER_OPTIONS \
    (OPTIONS_RULES | OPTIONS_PRB | OPTIONS_DEVICE_BUDGET | OPTIONS_LATENCY_TARGET | OPTIONS_DAEMON)

/* The first is what runs when no command is named. */
/* clang-format off */
static const struct command commands[] = {
    {"run", "route, in the foreground, until SIGINT or SIGTERM", command_run,
     {.required = OPTIONS_IFACE, .optional = ROUTER_OPTIONS},
     "--iface eth0,eth1 --prb 4,60 --rules classes.yaml"},
    {"status", "show the running router's floods, classes, paths and counters", command_status,
     {.optional = OPTIONS_JSON}, NULL},
    {"top", "watch floods, rates, drops, waiting times and CPU load", command_top, {0}, NULL},
    {"capture", "show or save the router's packets that match a pcap filter", command_capture,
     {.optional = OPTIONS_CAPTURE, .operand = "FILTER", .many_operands = true,
      .operand_is_optional = true},
     "--class rt -c 100 -w calls.pcapng udp port 5060"},
    {"reload", "make the running router read its rules file again", command_reload, {0}, NULL},
    {"route get", "ask the running router for routes; - reads one address a line",
     command_route_get, {.optional = OPTIONS_WHY, .operand = "ADDR", .many_operands = true},
     "--why 192.0.2.1"},
    {"check", "validate a rules file and print it in normal form", command_check,
     {.optional = OPTIONS_RULES | OPTIONS_PRB, .operand = "FILE", .operand_is_optional = true},
     "classes.yaml"},
    {"classify", "count how a pcap or pcapng file would be classified", command_classify,
     {.optional = OPTIONS_IFACE | OPTIONS_RULES | OPTIONS_JSON, .operand = "CAPTURE"},
     "--rules classes.yaml calls.pcapng"},
    {"plan", "work out --prb for a latency target", command_plan,
     {.required = OPTIONS_LATENCY_TARGET | OPTIONS_RT_LOAD,
      .optional = OPTIONS_SERVICE_TIME | OPTIONS_DEVICE_BUDGET | OPTIONS_JSON},
     "--latency-target 20us --rt-load 5% --service-time 1us"},
    {"check-steering", "watch on which hardware queues each class arrives",
     command_check_steering, {0}, NULL},
    {"doctor", "check this host and these options; without --iface, every port", command_doctor,
     {.optional = OPTIONS_IFACE | ROUTER_OPTIONS | OPTIONS_JSON},
     "--iface eth0,eth1 --prb 4,60 --rules classes.yaml"},
    {"cleanup", "undo the NIC settings that a killed router left", command_cleanup, {0}, NULL},
};
/* clang-format on */

/* How many of the words after argv[0] spell `name`; 0 if they do not. */
static int name_match(const char *name, int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        size_t length = strcspn(name, " ");

        if (strlen(argv[i]) != length || strncmp(argv[i], name, length) != 0)
            break;
        if (!name[length])
            return i;
        name += length + 1;
    }
    return 0;
}

static const struct command *command_find(int argc, char **argv, int *words)
{
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        *words = name_match(commands[i].name, argc, argv);
        if (*words)
            return &commands[i];
    }
    return argc < 2 || argv[1][0] == '-' ? &commands[0] : NULL;
}

static int command_refuse(const char *word)
{
    struct text names = {""};

    for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
        text_append(&names, "%s%s", i ? ", " : "", commands[i].name);
    log_error("unknown command \"%s\"; use one of: %s", word, names.bytes);
    return EXIT_USAGE;
}

static void help_print(const struct command *command, bool named)
{
    int column = printf("Usage: " PROGRAM "%s%s", named ? " " : "", named ? command->name : "");

    options_print_synopsis(stdout, column, &command->syntax);
    if (named) {
        printf("\n\n  %s\n", command->summary);
    } else {
        puts("\n       " PROGRAM " COMMAND [OPTION]...\n"
             "       " PROGRAM " help [COMMAND]\n\n"
             "A software router that keeps real-time packets fast under a best-effort flood.\n\n"
             "Commands, each with its own --help (the default is run):");
        for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
            printf("  %-14s %s\n", commands[i].name, commands[i].summary);
    }
    puts("\nOptions:");
    options_print_help(stdout, &command->syntax);
    if (command->example)
        printf("\nExample:\n  " PROGRAM "%s%s %s\n", named ? " " : "", named ? command->name : "",
               command->example);
    puts("\nExit status: 0 success, 1 failure at run time, 2 bad usage or a bad file.");
}

int main(int argc, char **argv)
{
    bool asks_help = argc > 1 && strcmp(argv[1], "help") == 0;

    argc -= asks_help;
    argv += asks_help;

    int words;
    const struct command *command = command_find(argc, argv, &words);
    struct options options;
    struct error error;
    int status = EXIT_SUCCESS;

    if (!command)
        return command_refuse(argv[1]);
    if (asks_help) {
        options = (struct options){.help = true};
    } else if (options_parse(&options, &command->syntax, argc - words, argv + words, &error)) {
        log_error("%s", error.text);
        log_info("See `" PROGRAM " %s%s--help`.", words ? command->name : "", words ? " " : "");
        return EXIT_USAGE;
    }
    if (options.help)
        help_print(command, words);
    else if (options.version)
        puts(PROGRAM " " LLR_VERSION);
    else
        status = command->run(&options);
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    log_error("cannot write the output: %m");
    return status ?: EXIT_FAILURE;
}
