/* The XDP program and its maps. Nothing is pinned, so all of it goes with the process. */
#pragma once

#include <bpf/libbpf.h>

#include "base/error.h"
#include "config/options.h"
#include "llr/kernel_path.h"
#include "llr/waits.h"
#include "llr/xdp.h"

struct program {
    struct llr_xdp *skeleton;              /* its maps only, since verifying takes time */
    struct llr_xdp *for_native, *for_skb;  /* each loaded for the first port that needs it */
    struct llr_redirect *redirect_counter; /* loaded for the first class with `path: xdp` */
    struct llr_overload *overload_watch;
    struct llr_sent *sent_watch;
    struct llr_rps_watch *backlog_watch; /* while a port has RPS */
    struct llr_run_queue *run_queue;
    struct llr_skb_watch *skb_watch; /* loaded for the first port in skb mode */
    struct llr_waits *waits;
    struct llr_kernel *kernel;
    struct llr_cpu *cpus;
    unsigned cpu_count; /* that the machine can have */
    struct llr_state *state;
    struct llr_ring *rings;
    struct llr_ingress *ingresses; /* by slot */
    uint32_t local_counts[1 << LLR_LOCAL_FILTER_BITS];
};

struct attachment {
    int link_fd;
    bool native;
    struct llr_xdp_veth *for_veth; /* set if it is the variant that sees a veth's offloads */
};

/* Every packet takes the kernel path until `state` says otherwise. */
int program_load(struct program *program, bool single_ring, struct error *error);
void program_unload(struct program *program);

struct bpf_object *program_object(const struct program *program);
int program_map_fd(const struct program *program, const char *name);

/* The XDP program for ports in native or in skb mode, which is loaded on first use; or -errno. */
int program_entry_fd(struct program *program, bool native, struct error *error);

/* -EOPNOTSUPP: the driver refuses, and `error` has only its reason. */
int program_attach_native(struct program *program, int ifindex, bool is_veth,
                          struct attachment *attachment, struct error *error);
int program_attach_skb(struct program *program, int ifindex, const char *name,
                       struct attachment *attachment, struct error *error);
void program_detach(struct attachment *attachment);

/* False once someone has detached it by force. */
bool program_is_attached(const struct attachment *attachment);

int program_set_local(struct program *program, const struct llr_address *address, bool present);
int program_set_multipath_hop(struct program *program, const struct llr_hop *hop, bool present);
int program_set_multipath_prefix(struct program *program, const struct llr_prefix *prefix,
                                 bool present);
/* NULL removes the entry. */
int program_set_iface(struct program *program, struct llr_iface_key key,
                      const struct llr_iface *iface);
int program_set_socket(struct program *program, unsigned slot, unsigned lane, int fd);

/* Starts the program that tells overload control when polls end. */
int program_watch_overload(struct program *program, struct error *error);

/* The program that shows the flood filter what Linux sends. Once loaded, it can start and stop. */
int program_load_sent_watch(struct program *program, struct error *error);
int program_watch_sent(struct program *program, bool wanted, struct error *error);

/* Starts or stops the program that measures the backlogs of RPS. A failure is reported once. */
int program_watch_backlogs(struct program *program, bool wanted, struct error *error);

/* Starts to tell the XDP program what comes with each frame in skb mode, unless it does already. */
int program_watch_skbs(struct program *program, struct error *error);

/* The program that finds other tasks on the caller's CPU; -1 if this kernel cannot run it. */
int program_run_queue_fd(struct program *program);

/* Starts to count what becomes of the frames of `path: xdp`, unless it does already. */
int program_count_redirects(struct program *program, struct error *error);

/* Has the program drop the pieces of overlong frames on a queue; and on none any more. */
int program_watch_split_frames(struct program *program, int ifindex, unsigned queue);
void program_forget_split_frames(struct program *program);

/* A class's counters over all CPUs. */
struct llr_counters program_counters(const struct program *program, unsigned class);

static inline struct llr_ring *program_ring(const struct program *program, unsigned slot,
                                            unsigned lane)
{
    return &program->rings[slot * LLR_MAX_CLASSES + lane];
}
