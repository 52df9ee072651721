/* The command line, parsed. */
#pragma once

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/socket.h>

#include "base/error.h"
#include "base/policy.h"
#include "config/ruleset.h"

#define ALL_IFACES "all" /* Linux lets no interface have that name */
#define MAX_INGRESSES 32 /* eight NICs of four ports */
#define MAX_WORKERS 64   /* ixgbe's most queues, and more cores than one NIC can feed */

enum xdp_mode {
    XDP_MODE_AUTO,
    XDP_MODE_NATIVE,
    XDP_MODE_SKB,
};

enum zero_copy {
    ZERO_COPY_AUTO,
    ZERO_COPY_ON,
    ZERO_COPY_OFF,
};

enum steer_mode {
    STEER_AUTO,
    STEER_NTUPLE,
    STEER_MANUAL,
    STEER_XDP,
};

enum capture_only {
    CAPTURE_ALL,
    CAPTURE_FLOOD,
    CAPTURE_OTHER_DROPS,
};

struct class_queue {
    char name[CLASS_NAME_SIZE]; /* look it up with ruleset_find_class() */
    unsigned queue;
};

struct egress_rate {
    char name[IF_NAMESIZE];
    uint64_t bits_per_s;
};

/* Its pointers point into argv. */
struct options {
    char ifaces[MAX_INGRESSES][IF_NAMESIZE];
    unsigned iface_count;
    const char *rules_path; /* NULL: the built-in classes */
    uint32_t prb[LLR_MAX_CLASSES];
    unsigned prb_count;
    enum policy policy;
    enum path_kind path; /* of the classes that name none */
    uint32_t device_budget;
    uint32_t ring_size;   /* a power of two, 64 to 16384 */
    bool ring_size_given; /* so the highest class gets no deeper ring either */
    enum poll_mode poll;
    unsigned busy_poll_budget;
    bool busy_poll_budget_given; /* which asks for busy polling wherever it works */
    unsigned cpus[MAX_WORKERS];
    unsigned cpu_count;         /* 0: choose */
    unsigned realtime_priority; /* 0: ordinary scheduling */
    enum xdp_mode xdp_mode;
    enum zero_copy zero_copy;
    enum steer_mode steer;
    struct class_queue class_queues[LLR_MAX_CLASSES];
    unsigned class_queue_count;
    uint64_t latency_target_ns; /* 0: off */
    struct egress_rate egress_rates[MAX_INGRESSES];
    unsigned egress_rate_count;
    bool monitor;
    bool bypass_firewall;
    bool no_flood_filter;
    bool no_sampling;
    const char *metrics; /* as it was given; NULL: off */
    struct sockaddr_storage metrics_address;

    uint32_t rt_load_ppm;     /* below one million */
    uint64_t service_time_ns; /* 0: ask the daemon */

    const char *class_name; /* to capture; NULL: all */
    enum capture_only capture_only;
    unsigned count;         /* of packets to capture; 0: no limit */
    const char *write_path; /* NULL: print them */

    bool why;
    bool json;
    bool help;
    bool version;
    char **arguments; /* the words after the command that are no options */
    unsigned argument_count;
};

/* Every option is in one group, and a command takes whole groups. All take --help and --version. */
enum option_group {
    OPTIONS_IFACE = 1 << 0,
    OPTIONS_RULES = 1 << 1,
    OPTIONS_PRB = 1 << 2,
    OPTIONS_DEVICE_BUDGET = 1 << 3,
    OPTIONS_LATENCY_TARGET = 1 << 4,
    OPTIONS_DAEMON = 1 << 5, /* those that only the router itself takes */
    OPTIONS_RT_LOAD = 1 << 6,
    OPTIONS_SERVICE_TIME = 1 << 7,
    OPTIONS_JSON = 1 << 8,
    OPTIONS_CAPTURE = 1 << 9,
    OPTIONS_WHY = 1 << 10,
};

/* What may follow a command's name. */
struct syntax {
    unsigned optional; /* option groups */
    unsigned required;
    const char *operand; /* what a word that is no option stands for; NULL: none is taken */
    bool many_operands;  /* one or more, not exactly one */
    bool operand_is_optional;
};

/* Sets every option to its default. */
void options_init(struct options *options);

/*
 * Parses argv[1] onwards, which it may reorder, over the defaults. With --help or --version,
 * nothing is required. Returns 0 or -EINVAL. Not thread-safe, because getopt_long() is not.
 */
int options_parse(struct options *options, const struct syntax *syntax, int argc, char **argv,
                  struct error *error);

/* Whether --iface has this name. */
bool options_name_iface(const struct options *options, const char *name);

/* Prints what follows the command's name in a usage line, which has reached `column`. */
void options_print_synopsis(FILE *out, int column, const struct syntax *syntax);

/* Prints each option that the syntax allows, with its meaning and default. */
void options_print_help(FILE *out, const struct syntax *syntax);

/*
 * The rules file or the built-in classes, with every class's budget and path settled against the
 * options and the names in --class-queue checked. Any failure is bad usage or a bad file. The
 * caller frees.
 */
int options_load_ruleset(const struct options *options, struct ruleset **ruleset,
                         struct error *error);

const char *policy_name(enum policy policy);
const char *poll_mode_name(enum poll_mode mode);
const char *steer_mode_name(enum steer_mode mode);
