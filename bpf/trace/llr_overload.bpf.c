/*
 * Tells overload control when each NAPI poll ends, and when a helper takes packets. XDP can see
 * neither. The decisions are plain functions, in llr/overload.h, llr/overload/deferral.h and
 * llr/workers.h.
 */
#include "common/poll.bpf.h"

char llr_license[] SEC("license") = "Dual MIT/GPL";

/* A CPU that spends more than one part in this many on receiving is neither a worker's nor idle. */
#define OWN_WORK_DIVISOR 8

/* A worker spins for packets that come this often, and so keeps a NAPI thread beside it waiting. */
#define SPINNING_GAP_NS 250000

#define TASK_NAME_SIZE 16

static __always_inline bool poll_is_threaded(void)
{
    char name[8];

    return !bpf_get_current_comm(name, sizeof(name)) && name[0] == 'n' && name[1] == 'a' &&
           name[2] == 'p' && name[3] == 'i' && name[4] == '/';
}

/*
 * Whether the poll has interrupted a task, or been put off to ksoftirqd for the sake of one. An
 * interrupt's thread, as under PREEMPT_RT, keeps every other task waiting, so it counts too.
 */
static __always_inline bool cpu_is_contended(void)
{
    return (__u32)bpf_get_current_pid_tgid() && !poll_is_threaded();
}

/* Each of these is a function of its own, so that the verifier walks it once. */
__noinline int helper_claim(__u32 slot, __u32 number, __u64 now)
{
    struct llr_ingress *ingress = ingress_find(slot);
    struct llr_cpu *other = cpu_find(number);

    return ingress && other && number != ingress->queue.cpu &&
           llr_deferral_claim(&ingress->deferral, &other->helper, number, now);
}

__noinline int helper_follow(__u32 slot, __u64 now)
{
    const struct llr_kernel *kernel = kernel_find();
    bool is_contended = cpu_is_contended();
    struct llr_ingress *ingress = ingress_find(slot);

    if (!kernel || !ingress)
        return 0;

    struct llr_cpu *other = cpu_find(ingress->deferral.helper - 1);

    if (other)
        llr_deferral_review(&ingress->deferral, &other->helper, &ingress->queue, kernel->depth,
                            is_contended, now);
    else if (llr_deferral_is_needed(&ingress->deferral, &ingress->queue, is_contended, now))
        for (__u32 i = 0; i < LLR_MAX_HELPERS && i < kernel->helper_count; i++)
            if (helper_claim(slot, kernel->helpers[i], now))
                break;
    return 0;
}

__noinline int cpu_end_window(__u32 number, __u64 now)
{
    struct llr_state *state = state_find();
    struct llr_cpu *cpu = cpu_find(number);

    if (!state || !cpu || now < cpu->rx.window_began + LLR_WINDOW_NS)
        return 0;
    if ((cpu->rx.busy_ns - cpu->busy_at_window) * OWN_WORK_DIVISOR > now - cpu->rx.window_began) {
        cpu->helper.unfit_until = llr_max(cpu->helper.unfit_until, now + 2 * LLR_WINDOW_NS);
        if (cpu->has_worker)
            llr_workers_note_sharing(&state->workers, number, false, now);
    }
    cpu->busy_at_window = cpu->rx.busy_ns;
    llr_cpu_begin_window(&cpu->rx, now);
    return 0;
}

__noinline int window_end(__u32 slot, __u32 number, __u64 now)
{
    struct llr_ingress *ingress = ingress_find(slot);
    struct llr_state *state = state_find();
    struct llr_cpu *cpu = cpu_find(number);

    if (!ingress || !state || !cpu)
        return 0;
    if (cpu->has_worker &&
        ingress->queue.window.offered * (__u64)SPINNING_GAP_NS >
            now - ingress->queue.window.began &&
        !ingress->queue.is_just_proven && poll_is_threaded())
        llr_workers_note_sharing(&state->workers, number, false, now);
    llr_queue_judge(&ingress->queue, &cpu->rx, now);
    helper_follow(slot, now);
    llr_queue_begin_window(&ingress->queue, now);
    if (ingress->queue.load == LLR_FLOOD)
        llr_workers_note_flood(&state->workers, now);
    if (llr_ingress_is_overloaded(ingress)) {
        cpu->overloads += now > ingress->overloaded_at + LLR_FORGET_NS;
        ingress->overloaded_at = now;
    }
    return cpu_end_window(number, now);
}

__noinline int poll_end(__u32 slot, __u32 is_full)
{
    __u32 number = bpf_get_smp_processor_id();
    struct llr_ingress *ingress = ingress_find(slot);
    struct llr_state *state = state_find();
    struct llr_cpu *cpu = cpu_find(number);
    __u64 now = bpf_ktime_get_ns();

    if (!ingress || !state || !cpu)
        return 0;
    if (cpu->has_worker && is_full && ingress->queue.run >= ingress->queue.size)
        llr_workers_note_sharing(&state->workers, number, true, now);
    if (llr_queue_end_poll(&ingress->queue, &cpu->rx, slot, is_full, now))
        window_end(slot, number, now);
    return 0;
}

__noinline int waits_end(__u32 classes)
{
    struct llr_waits *waits = waits_find();
    __u64 now = bpf_ktime_get_ns();

    for (__u32 class = 0; class < LLR_MAX_CLASSES && waits; class += 1)
        if (classes >> class & 1)
            llr_waits_add(&waits->classes[class], now);
    return 0;
}

static __always_inline void helper_end_waits(const struct llr_helper *helper, __u32 number)
{
    const struct llr_waits *waits = waits_find();
    __u32 classes = 0;

    for (__u32 class = 0; class < LLR_MAX_CLASSES && waits; class += 1)
        classes |= (waits->classes[class].helper == number + 1 &&
                    waits->classes[class].position <= helper->taken)
                   << class;
    if (classes)
        waits_end(classes);
}

/* A poll without a packet of ours. It has found one of our rings empty, or is another device's. */
static __always_inline void other_poll_end(struct llr_cpu *cpu, __u64 napi, __u32 work,
                                           bool is_full)
{
    const __u32 *slot = work ? NULL : bpf_map_lookup_elem(&llr_napis, &napi);
    struct llr_ingress *ingress = ingress_find(slot ? *slot : cpu->last_slot);

    if (!ingress)
        return;
    if (slot && ingress->napi == napi && ingress->queue.is_standing && !is_full)
        poll_end(*slot, false);
    if (work && cpu->has_just_polled)
        llr_queue_note_sending(&ingress->queue, &cpu->rx, work, bpf_ktime_get_ns());
    cpu->has_just_polled &= !work;
}

SEC("raw_tp/napi_poll")
int llr_poll_end(const __u64 *arguments)
{
    __u64 napi = arguments[0];
    __u32 work = arguments[1];
    bool is_full = llr_poll_is_full(work, arguments[2]);
    struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());
    struct llr_poll *poll = poll_find();

    if (!cpu || !poll)
        return 0;
    if (!poll->ifindex) {
        other_poll_end(cpu, napi, work, is_full);
        return 0;
    }

    __u32 slot = cpu->last_slot = poll->slot;
    struct llr_ingress *ingress = ingress_find(slot);

    if (poll->sampled)
        waits_end(poll->sampled);
    poll->ifindex = poll->sampled = 0;
    cpu->has_just_polled = true;
    if (!ingress)
        return 0;
    if (is_full && ingress->napi != napi) {
        bpf_map_delete_elem(&llr_napis, &ingress->napi);
        bpf_map_update_elem(&llr_napis, &napi, &slot, BPF_ANY);
        ingress->napi = napi;
    }
    return poll_end(slot, is_full);
}

/*
 * The CPU that the current helper thread was made for, from its name, "cpumap/N/map:M". If that CPU
 * goes offline, the thread moves to another for good.
 */
static __always_inline __u32 helper_number(void)
{
    char name[TASK_NAME_SIZE] = "";
    __u32 number = 0;

    bpf_get_current_comm(name, sizeof(name));
    for (__u32 i = sizeof("cpumap/") - 1; i < sizeof(name) && name[i] != '/'; i++)
        number = 10 * number + name[i] - '0';
    return number;
}

/* A helper has taken a batch from its queue. */
SEC("raw_tp/xdp_cpumap_kthread")
int llr_helper_took(const __u64 *arguments)
{
    __u32 map_id = arguments[0], taken = arguments[1];
    const struct llr_kernel *kernel = kernel_find();

    if (!kernel || !taken || (map_id != kernel->cpumap_ids[0] && map_id != kernel->cpumap_ids[1]))
        return 0;

    __u32 number = helper_number();
    struct llr_cpu *cpu = cpu_find(number);

    if (!cpu)
        return 0;
    if (number != bpf_get_smp_processor_id())
        cpu->helper.has_strayed = true;
    llr_helper_note_batch(&cpu->helper, taken, (__u32)arguments[3], bpf_ktime_get_ns());
    __sync_fetch_and_add(&cpu->helper.taken, taken); /* after those */
    helper_end_waits(&cpu->helper, number);
    return 0;
}
