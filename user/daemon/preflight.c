#include "daemon/preflight.h"

#include <errno.h>
#include <sys/resource.h>

#include "base/capability.h"
#include "base/macros.h"
#include "base/text.h"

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

static int interfaces_check(const struct options *options, struct error *error)
{
    for (unsigned i = 0; i < options->iface_count; i++)
        if (!if_nametoindex(options->ifaces[i]))
            return error_set(error, ENODEV,
                             "no such interface: \"%s\"; `ip link` lists those of this namespace",
                             options->ifaces[i]);
    for (unsigned i = 0; i < options->egress_rate_count; i++)
        if (!if_nametoindex(options->egress_rates[i].name))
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
