/*
 * Preloaded into the daemon, this makes its veths pass for a zero-copy NIC. The kernel still
 * copies; what the driver would do differently is modelled here, after its source.
 *
 *     MODEL_DRIVER   the name that ethtool gives
 *     MODEL_KERNEL   the release that uname() gives. "6.1" also hides drivers' XDP features
 *     MODEL_FAULTS   a directory. While it has a file "deaf", zero-copy sockets send nothing;
 *                    a file "surplus" is taken away, and a completion invented. With a file
 *                    "lro", the NIC has LRO, which is on while the file holds a 1; native XDP is
 *                    then refused, and skb mode turns it off. With "no-native", native XDP is
 * always refused. With "no-btf", the kernel has no BTF and so loads no program
 *
 * Each queue that is bound writes a line to standard error.
 */
#include <dlfcn.h>
#include <errno.h>
#include <libmnl/libmnl.h>
#include <limits.h>
#include <linux/bpf.h>
#include <linux/ethtool.h>
#include <linux/if_link.h>
#include <linux/if_xdp.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#define MAX_FDS 1024
#define NIC_RING_SIZE 256
#define NAPI_ID 8193
#define FEATURE_LRO (1U << 15) /* NETIF_F_LRO */

#define real(function) ((typeof(&(function)))dlsym(RTLD_NEXT, #function))

static struct model_socket {
    bool is_xsk, zero_copy, busy_polls;
    unsigned chunk_size;
    uint32_t *filled, *completed; /* the producers of its queue's rings */
} sockets[MAX_FDS];

static const char *setting(const char *name)
{
    return getenv(name) ?: "";
}

static const char *fault_path(char path[PATH_MAX], const char *name)
{
    snprintf(path, PATH_MAX, "%s/%s", setting("MODEL_FAULTS"), name);
    return path;
}

static bool has_fault(const char *name)
{
    char path[PATH_MAX];

    return real(access)(fault_path(path, name), F_OK) == 0;
}

int access(const char *name, int type)
{
    return real(access)(strstr(name, "/btf/") && has_fault("no-btf") ? "" : name, type);
}

/* Writes `value` unless it is 0. Returns whether LRO is on. */
static bool lro_access(char value)
{
    char path[PATH_MAX];
    FILE *file = fopen(fault_path(path, "lro"), "r+");
    bool is_on = file && (value ? fputc(value, file) : fgetc(file)) == '1';

    if (file)
        fclose(file);
    return is_on;
}

static void lro_model(void *command)
{
    struct ethtool_get_features_block *read = ((struct ethtool_gfeatures *)command)->features;
    const struct ethtool_set_features_block *set = ((struct ethtool_sfeatures *)command)->features;

    if (*(uint32_t *)command == ETHTOOL_GFEATURES) {
        read->available |= FEATURE_LRO;
        read->requested |= lro_access(0) ? FEATURE_LRO : 0;
        read->active |= lro_access(0) ? FEATURE_LRO : 0;
    }
    if (*(uint32_t *)command == ETHTOOL_SFEATURES && set->valid & FEATURE_LRO)
        lro_access(set->requested & FEATURE_LRO ? '1' : '0');
}

static bool bpf_is_refused(long command, const union bpf_attr *attributes)
{
    if (command == BPF_PROG_LOAD)
        return attributes->prog_type == BPF_PROG_TYPE_XDP && has_fault("no-btf");
    if (command != BPF_LINK_CREATE || attributes->link_create.attach_type != BPF_XDP)
        return false;
    if (attributes->link_create.flags & XDP_FLAGS_SKB_MODE)
        return lro_access('0');
    return lro_access(0) || has_fault("no-native");
}

int uname(struct utsname *name)
{
    int result = real(uname)(name);

    snprintf(name->release, sizeof(name->release), "%s.0", setting("MODEL_KERNEL"));
    return result;
}

void mnl_attr_put_strz(struct nlmsghdr *nlh, uint16_t type, const char *data)
{
    bool hidden = strcmp(setting("MODEL_KERNEL"), "6.1") == 0 && strcmp(data, "netdev") == 0;

    real(mnl_attr_put_strz)(nlh, type, hidden ? "none" : data);
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;

    va_start(arguments, request);
    struct ifreq *argument = va_arg(arguments, struct ifreq *);
    va_end(arguments);

    int result = real(ioctl)(fd, request, argument);
    void *command = request == SIOCETHTOOL ? argument->ifr_data : NULL;

    if (command && *(uint32_t *)command == ETHTOOL_GDRVINFO) {
        struct ethtool_drvinfo *info = command;

        snprintf(info->driver, sizeof(info->driver), "%s", setting("MODEL_DRIVER"));
    }
    if (command && has_fault("lro"))
        lro_model(command);
    if (command && *(uint32_t *)command == ETHTOOL_GRINGPARAM) {
        struct ethtool_ringparam *rings = command;

        rings->rx_pending = rings->tx_pending = NIC_RING_SIZE;
        return 0;
    }
    return result;
}

int socket(int domain, int type, int protocol)
{
    int fd = real(socket)(domain, type, protocol);

    if (fd >= 0)
        sockets[fd % MAX_FDS] = (struct model_socket){.is_xsk = domain == AF_XDP};
    return fd;
}

int setsockopt(int fd, int level, int optname, const void *optval, socklen_t optlen)
{
    if (level == SOL_XDP && optname == XDP_UMEM_REG)
        sockets[fd % MAX_FDS].chunk_size = ((const struct xdp_umem_reg *)optval)->chunk_size;
    if (level == SOL_SOCKET && optname == SO_PREFER_BUSY_POLL)
        sockets[fd % MAX_FDS].busy_polls = true;
    return real(setsockopt)(fd, level, optname, optval, optlen);
}

int getsockopt(int fd, int level, int optname, void *optval, socklen_t *optlen)
{
    int result = real(getsockopt)(fd, level, optname, optval, optlen);

    if (level == SOL_SOCKET && optname == SO_INCOMING_NAPI_ID)
        *(unsigned *)optval = NAPI_ID;
    return result;
}

/* The producer is the first word of a ring. */
void *mmap(void *addr, size_t len, int prot, int flags, int fd, off_t offset)
{
    void *start = real(mmap)(addr, len, prot, flags, fd, offset);

    if (fd >= 0 && offset == XDP_UMEM_PGOFF_FILL_RING)
        sockets[fd % MAX_FDS].filled = start;
    if (fd >= 0 && offset == XDP_UMEM_PGOFF_COMPLETION_RING)
        sockets[fd % MAX_FDS].completed = start;
    return start;
}

int bind(int fd, __CONST_SOCKADDR_ARG addr, socklen_t len)
{
    struct model_socket *own = &sockets[fd % MAX_FDS];
    struct sockaddr_xdp address;

    if (!own->is_xsk)
        return real(bind)(fd, addr, len);

    memcpy(&address, addr.__sockaddr__, sizeof(address));
    own->zero_copy = address.sxdp_flags & XDP_ZEROCOPY;
    if (address.sxdp_flags & XDP_SHARED_UMEM) {
        const struct model_socket *other = &sockets[address.sxdp_shared_umem_fd % MAX_FDS];

        own->zero_copy = other->zero_copy;
        own->chunk_size = other->chunk_size;
        own->completed = own->completed ?: other->completed;
    } else {
        address.sxdp_flags = (address.sxdp_flags & ~XDP_ZEROCOPY) | XDP_COPY;
    }

    uint32_t filled = own->filled ? *own->filled : 0;
    int result = real(bind)(fd, (const struct sockaddr *)&address, sizeof(address));

    if (result == 0 && own->filled)
        fprintf(stderr, "model: bound %s, chunks of %u, %u in the fill ring\n",
                own->zero_copy ? "zero-copy" : "copy", own->chunk_size, filled);
    return result;
}

/* The worker's kick. On a socket that busy-polls, it does not reach a driver's TX side. */
long syscall(long sysno, ...)
{
    char path[PATH_MAX];
    va_list arguments;
    long words[6];

    va_start(arguments, sysno);
    for (int i = 0; i < 6; i++)
        words[i] = va_arg(arguments, long);
    va_end(arguments);

    const struct model_socket *own = sysno == SYS_sendto ? &sockets[(int)words[0] % MAX_FDS] : NULL;

    if (sysno == SYS_bpf && bpf_is_refused(words[0], (const void *)words[1])) {
        errno = EINVAL;
        return -1;
    }
    if (own && own->zero_copy) {
        if (unlink(fault_path(path, "surplus")) == 0) {
            __atomic_fetch_add(own->completed, 1, __ATOMIC_RELEASE);
            return 0;
        }
        if (own->busy_polls || has_fault("deaf"))
            return 0;
    }
    return real(syscall)(sysno, words[0], words[1], words[2], words[3], words[4], words[5]);
}
