#include "daemon/preflight.h"

#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/capability.h"
#include "base/log.h"
#include "base/macros.h"
#include "base/text.h"
#include "nic/journal.h"

static int privileges_check(struct error *error)
{
    static const struct {
        unsigned number;
        unsigned alternative;
        const char *name;
    } needed[] = {
        {CAP_NET_ADMIN, CAP_NET_ADMIN, "CAP_NET_ADMIN"},
        {CAP_NET_RAW, CAP_NET_RAW, "CAP_NET_RAW"},
        {CAP_BPF, CAP_SYS_ADMIN, "CAP_BPF"},
        {CAP_PERFMON, CAP_SYS_ADMIN, "CAP_PERFMON"},
    };
    struct text missing = {""};

    for (size_t i = 0; i < ARRAY_SIZE(needed); i++)
        if (!capability_is_held(needed[i].number) && !capability_is_held(needed[i].alternative))
            text_append(&missing, "%s%s", missing.bytes[0] ? ", " : "", needed[i].name);
    if (missing.bytes[0])
        return error_set(error, EPERM,
                         "not enough privileges: %s missing; run as root (sudo), or grant these "
                         "capabilities",
                         missing.bytes);
    return 0;
}

/* A port of --iface may be missing at the start. Any other missing name is taken for a slip. */
static int interfaces_check(const struct options *options, struct error *error)
{
    for (unsigned i = 0; i < options->egress_rate_count; i++)
        if (!if_nametoindex(options->egress_rates[i].name) &&
            !options_name_iface(options, options->egress_rates[i].name))
            return error_set(error, ENODEV,
                             "--egress-rate: no such interface: \"%s\"; `ip link` lists those of "
                             "this namespace",
                             options->egress_rates[i].name);
    return 0;
}

static void limit_raise(int resource)
{
    struct rlimit limit;

    if (getrlimit(resource, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(resource, &limit);
    }
}

int preflight_check(const struct options *options, struct error *error)
{
    int result = privileges_check(error);

    limit_raise(RLIMIT_MEMLOCK);
    limit_raise(RLIMIT_NOFILE); /* a socket for each class on each queue */
    return result < 0 ? result : interfaces_check(options, error);
}

static bool is_anothers(const char *path, mode_t unless_granted)
{
    struct stat status;

    return stat(path, &status) == 0 && status.st_uid != geteuid() &&
           !(status.st_mode & unless_granted);
}

/* As under sudo, with a file in the user's home. Its owner may save it with any mode. */
static bool file_may_be_closed_to_us(const char *path)
{
    char *real = realpath(path, NULL);
    bool closed = is_anothers(path, 0);

    for (char *part = real; part && !closed && part[1];)
        closed = is_anothers(part = dirname(part), S_IXOTH);
    free(real);
    return closed;
}

/* Ports and workers come and go while it runs, so it keeps what opening them takes. */
void preflight_drop_privileges(const struct options *options)
{
    uint64_t kept = CAPABILITY_BIT(CAP_NET_ADMIN) | CAPABILITY_BIT(CAP_NET_RAW) |
                    CAPABILITY_BIT(CAP_BPF) | CAPABILITY_BIT(CAP_PERFMON) |
                    CAPABILITY_BIT(CAP_IPC_LOCK) | CAPABILITY_BIT(CAP_SYS_NICE);

    if (!capability_is_held(CAP_BPF) || !capability_is_held(CAP_PERFMON))
        kept |= CAPABILITY_BIT(CAP_SYS_ADMIN);
    if (geteuid() || (options->rules_path && file_may_be_closed_to_us(options->rules_path)))
        kept |= CAPABILITY_BIT(CAP_DAC_READ_SEARCH);
    if (geteuid() || is_anothers(JOURNAL_DIRECTORY, 0))
        kept |= CAPABILITY_BIT(CAP_DAC_OVERRIDE);
    if (capabilities_keep(kept) < 0)
        log_warning("cannot give up needless capabilities: %m; allow the system call capset");
}
