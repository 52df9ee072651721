#include "port/program.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_link.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/atomic.h"
#include "llr_overload.skel.h"
#include "llr_redirect.skel.h"
#include "llr_rps_watch.skel.h"
#include "llr_run_queue.skel.h"
#include "llr_sent.skel.h"
#include "llr_skb_watch.skel.h"
#include "llr_xdp.skel.h"
#include "llr_xdp_veth.skel.h"
#include "nic/journal_file.h"
#include "nic/quirks.h"

#define RINGS_SIZE (sizeof(struct llr_ring) * LLR_MAX_QUEUES * LLR_MAX_CLASSES)
#define INGRESSES_SIZE (sizeof(struct llr_ingress) * LLR_SLOTS)

/* BPF_F_XDP_DEV_BOUND_ONLY, which came with Linux 6.3. */
#define PROGRAM_BOUND_TO_DEVICE (1U << 6)

static void *map_memory(const struct bpf_map *map, size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, bpf_map__fd(map), 0);

    return memory == MAP_FAILED ? NULL : memory;
}

static int load_failure_explain(struct error *error)
{
    int cause = errno;

    if (cause != EPERM && kernel_lacks_btf())
        return error_set(error, cause, "cannot load the XDP program: " NO_BTF);
    errno = cause;
    return error_set(error, errno,
                     "cannot load the XDP program: %m; it needs Linux 6.1 or later with "
                     "CONFIG_XDP_SOCKETS, and root outside any user namespace");
}

int program_load(struct program *program, bool single_ring, struct error *error)
{
    int cpus = libbpf_num_possible_cpus();

    program->skeleton = cpus > 0 ? llr_xdp__open() : NULL;
    if (!program->skeleton)
        return load_failure_explain(error);
    program->cpu_count = cpus;
    bpf_program__set_autoload(program->skeleton->progs.llr_xdp, false);
    bpf_map__set_max_entries(program->skeleton->maps.llr_cpus, cpus);
    bpf_map__set_max_entries(program->skeleton->maps.llr_helpers, cpus);
    bpf_map__set_max_entries(program->skeleton->maps.llr_skb_helpers, cpus);
    if (llr_xdp__load(program->skeleton) != 0)
        return load_failure_explain(error);

    program->state = map_memory(program->skeleton->maps.llr_state, sizeof(*program->state));
    program->rings = map_memory(program->skeleton->maps.llr_rings, RINGS_SIZE);
    program->kernel = map_memory(program->skeleton->maps.llr_kernel, sizeof(*program->kernel));
    program->cpus = map_memory(program->skeleton->maps.llr_cpus, cpus * sizeof(*program->cpus));
    program->ingresses = map_memory(program->skeleton->maps.llr_rx_queues, INGRESSES_SIZE);
    program->waits = map_memory(program->skeleton->maps.llr_waits, sizeof(*program->waits));
    if (!program->waits || !program->state || !program->rings || !program->kernel ||
        !program->cpus || !program->ingresses)
        return error_set(error, errno, "cannot map the XDP program's state: %m");
    program->kernel->is_preemptible = kernel_is_realtime();
    program->state->single_ring = single_ring;
    program->state->reason = LLR_REASON_NOT_READY;
    return 0;
}

void program_unload(struct program *program)
{
    if (program->state)
        munmap(program->state, sizeof(*program->state));
    if (program->rings)
        munmap(program->rings, RINGS_SIZE);
    if (program->kernel)
        munmap(program->kernel, sizeof(*program->kernel));
    if (program->cpus)
        munmap(program->cpus, program->cpu_count * sizeof(*program->cpus));
    if (program->ingresses)
        munmap(program->ingresses, INGRESSES_SIZE);
    if (program->waits)
        munmap(program->waits, sizeof(*program->waits));
    llr_rps_watch__destroy(program->backlog_watch);
    llr_sent__destroy(program->sent_watch);
    llr_skb_watch__destroy(program->skb_watch);
    llr_run_queue__destroy(program->run_queue);
    llr_overload__destroy(program->overload_watch);
    llr_redirect__destroy(program->redirect_counter);
    llr_xdp__destroy(program->for_native);
    llr_xdp__destroy(program->for_skb);
    llr_xdp__destroy(program->skeleton);
    *program = (struct program){0};
}

struct bpf_object *program_object(const struct program *program)
{
    return program->skeleton->obj;
}

int program_map_fd(const struct program *program, const char *name)
{
    return bpf_object__find_map_fd_by_name(program->skeleton->obj, name);
}

static bool object_share_maps(struct bpf_object *object, const struct program *program)
{
    struct bpf_map *map;

    bpf_object__for_each_map (map, object) {
        int fd = bpf_map__is_internal(map) ? -1 : program_map_fd(program, bpf_map__name(map));

        if (fd >= 0 && bpf_map__reuse_fd(map, fd) != 0)
            return false;
    }
    return true;
}

/*
 * In skb mode the program must not take frames in several buffers. The kernel would then copy them
 * with skb_pp_cow_data(), which some kernels from 6.9 on let forget mac_len, so that a cpumap loses
 * every packet. Programs that differ in this cannot share a cpumap.
 */
static bool object_fit_mode(struct llr_xdp *plain, const struct program *program, bool native)
{
    plain->rodata->is_for_skb_mode = !native;
    if (native)
        return bpf_program__set_flags(plain->progs.llr_xdp, BPF_F_XDP_HAS_FRAGS) == 0;
    return bpf_map__reuse_fd(plain->maps.llr_helpers, program_map_fd(program, "llr_skb_helpers")) ==
           0;
}

int program_entry_fd(struct program *program, bool native, struct error *error)
{
    struct llr_xdp **loaded = native ? &program->for_native : &program->for_skb;

    if (*loaded)
        return bpf_program__fd((*loaded)->progs.llr_xdp);

    struct llr_xdp *plain = llr_xdp__open();

    if (plain && object_share_maps(plain->obj, program) &&
        object_fit_mode(plain, program, native) && llr_xdp__load(plain) == 0) {
        *loaded = plain;
        return bpf_program__fd(plain->progs.llr_xdp);
    }

    int result = load_failure_explain(error);

    llr_xdp__destroy(plain);
    return result;
}

static int trace_failure_explain(struct error *error, const char *what)
{
    return error_set(error, errno,
                     "cannot trace %s: %m; that needs a kernel with CONFIG_DEBUG_INFO_BTF and "
                     "CONFIG_BPF_EVENTS",
                     what);
}

int program_watch_overload(struct program *program, struct error *error)
{
    struct llr_overload *watch = program->overload_watch = llr_overload__open();

    if (watch && object_share_maps(watch->obj, program) && llr_overload__load(watch) == 0 &&
        llr_overload__attach(watch) == 0)
        return 0;
    return error_set(error, errno,
                     "cannot trace NAPI polls: %m; that needs a kernel with CONFIG_BPF_EVENTS");
}

int program_load_sent_watch(struct program *program, struct error *error)
{
    program->kernel->netns_cookie = namespace_cookie();

    struct llr_sent *watch = program->sent_watch = llr_sent__open();

    if (watch && object_share_maps(watch->obj, program) && llr_sent__load(watch) == 0)
        return 0;
    return trace_failure_explain(error, "sent packets");
}

int program_watch_sent(struct program *program, bool wanted, struct error *error)
{
    store_relaxed(&program->kernel->watches_sent, wanted);
    llr_sent__detach(program->sent_watch);
    if (!wanted || llr_sent__attach(program->sent_watch) == 0)
        return 0;
    return trace_failure_explain(error, "sent packets");
}

int program_watch_backlogs(struct program *program, bool wanted, struct error *error)
{
    if (wanted == (program->backlog_watch != NULL))
        return 0;
    llr_rps_watch__destroy(program->backlog_watch);
    store_relaxed(&program->kernel->backlogs.full, 0);

    struct llr_rps_watch *watch = program->backlog_watch = wanted ? llr_rps_watch__open() : NULL;

    if (!wanted || (watch && object_share_maps(watch->obj, program) &&
                    llr_rps_watch__load(watch) == 0 && llr_rps_watch__attach(watch) == 0))
        return 0;
    return trace_failure_explain(error, "the CPUs' backlogs");
}

int program_watch_skbs(struct program *program, struct error *error)
{
    if (program->skb_watch)
        return 0;

    struct llr_skb_watch *watch = llr_skb_watch__open();

    if (watch && object_share_maps(watch->obj, program) && llr_skb_watch__load(watch) == 0 &&
        llr_skb_watch__attach(watch) == 0) {
        program->skb_watch = watch;
        return 0;
    }

    int result = trace_failure_explain(error, "received packets");

    llr_skb_watch__destroy(watch);
    return result;
}

int program_run_queue_fd(struct program *program)
{
    program->run_queue = program->run_queue ?: llr_run_queue__open_and_load();
    return program->run_queue ? bpf_program__fd(program->run_queue->progs.llr_others_wait) : -1;
}

int program_count_redirects(struct program *program, struct error *error)
{
    if (program->redirect_counter)
        return 0;

    struct llr_redirect *counter = llr_redirect__open();

    if (counter && object_share_maps(counter->obj, program) && llr_redirect__load(counter) == 0 &&
        llr_redirect__attach(counter) == 0) {
        program->redirect_counter = counter;
        return 0;
    }

    int result = trace_failure_explain(error, "XDP's redirects");

    llr_redirect__destroy(counter);
    return result;
}

/* NULL on a kernel or driver that cannot tell a program the tag. */
static struct llr_xdp_veth *veth_variant_load(const struct program *program, int ifindex)
{
    libbpf_print_fn_t print = libbpf_set_print(NULL);
    struct llr_xdp_veth *reader = llr_xdp_veth__open();

    if (reader) {
        struct bpf_program *entry = reader->progs.llr_xdp_veth;

        bpf_program__set_ifindex(entry, ifindex);
        bpf_program__set_flags(entry, bpf_program__flags(entry) | PROGRAM_BOUND_TO_DEVICE);
    }
    if (!reader || !object_share_maps(reader->obj, program) || llr_xdp_veth__load(reader) != 0) {
        llr_xdp_veth__destroy(reader);
        reader = NULL;
    }
    libbpf_set_print(print);
    return reader;
}

static int link_create(const struct bpf_program *entry, int ifindex, uint32_t flags)
{
    LIBBPF_OPTS(bpf_link_create_opts, options, .flags = flags);

    return bpf_link_create(bpf_program__fd(entry), ifindex, BPF_XDP, &options);
}

int program_attach_native(struct program *program, int ifindex, bool is_veth,
                          struct attachment *attachment, struct error *error)
{
    struct llr_xdp_veth *reader = is_veth ? veth_variant_load(program, ifindex) : NULL;
    int result = reader ? 0 : program_entry_fd(program, true, error);

    *attachment = (struct attachment){.link_fd = -1};
    if (result < 0)
        return result;

    int fd = link_create(reader ? reader->progs.llr_xdp_veth : program->for_native->progs.llr_xdp,
                         ifindex, XDP_FLAGS_DRV_MODE);

    if (fd >= 0) {
        *attachment = (struct attachment){.link_fd = fd, .native = true, .for_veth = reader};
        return 0;
    }
    llr_xdp_veth__destroy(reader);
    return error_set(error, EOPNOTSUPP, "%s", strerror(-fd));
}

int program_attach_skb(struct program *program, int ifindex, const char *name,
                       struct attachment *attachment, struct error *error)
{
    int result = program_entry_fd(program, false, error);

    *attachment = (struct attachment){.link_fd = -1};
    if (result < 0)
        return result;
    attachment->link_fd = link_create(program->for_skb->progs.llr_xdp, ifindex, XDP_FLAGS_SKB_MODE);
    if (attachment->link_fd < 0)
        return error_set(error, errno, "%s: cannot attach the XDP program: %m", name);
    return 0;
}

bool program_is_attached(const struct attachment *attachment)
{
    struct bpf_link_info link = {0};
    uint32_t size = sizeof(link);

    return bpf_obj_get_info_by_fd(attachment->link_fd, &link, &size) < 0 || link.xdp.ifindex;
}

void program_detach(struct attachment *attachment)
{
    if (attachment->link_fd >= 0)
        close(attachment->link_fd);
    llr_xdp_veth__destroy(attachment->for_veth);
    *attachment = (struct attachment){.link_fd = -1};
}

static int set_update(const struct bpf_map *set, const void *key, bool present)
{
    const __u8 value = 1;

    return present ? bpf_map_update_elem(bpf_map__fd(set), key, &value, BPF_ANY)
                   : bpf_map_delete_elem(bpf_map__fd(set), key);
}

int program_set_local(struct program *program, const struct llr_address *address, bool present)
{
    unsigned index = llr_local_filter_index(address);

    program->local_counts[index] += present ? 1 : -1;
    store_relaxed(&program->state->local_filter[index], program->local_counts[index] != 0);
    return set_update(program->skeleton->maps.llr_locals, address, present);
}

int program_set_multipath_hop(struct program *program, const struct llr_hop *hop, bool present)
{
    store_relaxed(&program->state->multipath_hops,
                  program->state->multipath_hops + (present ? 1 : -1));
    return set_update(program->skeleton->maps.llr_ecmp_hops, hop, present);
}

int program_set_multipath_prefix(struct program *program, const struct llr_prefix *prefix,
                                 bool present)
{
    return set_update(program->skeleton->maps.llr_ecmp_nets, prefix, present);
}

int program_set_iface(struct program *program, struct llr_iface_key key,
                      const struct llr_iface *iface)
{
    int map = bpf_map__fd(program->skeleton->maps.llr_ifaces);
    int result = iface ? bpf_map_update_elem(map, &key, &(struct llr_iface_entry){.iface = *iface},
                                             BPF_F_LOCK)
                       : bpf_map_delete_elem(map, &key);

    store_release(&program->state->ifaces_version, program->state->ifaces_version + 1);
    return result;
}

int program_set_socket(struct program *program, unsigned slot, unsigned lane, int fd)
{
    char name[BPF_OBJ_NAME_LEN];

    snprintf(name, sizeof(name), "llr_xsk_%u", lane % LLR_MAX_CLASSES);
    return bpf_map_update_elem(program_map_fd(program, name), &slot, &fd, BPF_ANY);
}

int program_watch_split_frames(struct program *program, int ifindex, unsigned queue)
{
    const struct llr_queue key = {ifindex, queue};
    const uint32_t tail_due = 0;

    return bpf_map_update_elem(bpf_map__fd(program->skeleton->maps.llr_split_rx), &key, &tail_due,
                               BPF_ANY);
}

void program_forget_split_frames(struct program *program)
{
    int map = bpf_map__fd(program->skeleton->maps.llr_split_rx);
    struct llr_queue key;

    while (bpf_map_get_next_key(map, NULL, &key) == 0)
        bpf_map_delete_elem(map, &key);
    store_relaxed(&program->state->tails_due, 0);
}

static void counters_add(struct llr_counters *sum, const struct llr_counters *more)
{
    sum->packets += more->packets;
    sum->bytes += more->bytes;
    sum->ring_full += more->ring_full;
    sum->over_limit += more->over_limit;
    sum->xdp_forwarded += more->xdp_forwarded;
    sum->redirect_failed += more->redirect_failed;
    sum->split_frames += more->split_frames;
    sum->to_kernel += more->to_kernel;
    sum->backlog_full += more->backlog_full;
    sum->shed += more->shed;
    sum->flood_dropped += more->flood_dropped;
    sum->capture_lost += more->capture_lost;
}

struct llr_counters program_counters(const struct program *program, unsigned class)
{
    struct llr_counters sum = {0}, *each = calloc(program->cpu_count, sizeof(*each));
    int map = bpf_map__fd(program->skeleton->maps.llr_counters);

    if (each && bpf_map_lookup_elem(map, &class, each) == 0)
        for (unsigned cpu = 0; cpu < program->cpu_count; cpu++)
            counters_add(&sum, &each[cpu]);
    free(each);
    return sum;
}
