/*
 * Tells the XDP program when a receiving CPU is overloaded, and which classes to defer or shed.
 *
 * XDP cannot see how long the stack takes over what it passes. The end of each NAPI poll shows it.
 */
#include "path/backlog.bpf.h"

char llr_license[] SEC("license") = "Dual MIT/GPL";

#define WINDOW_NS 2000000ULL /* a thousand packets' time: one burst does not fill it */
#define HOLD_NS 100000000ULL /* before a class is let back, so that a flow seldom changes CPU */
#define LONG_POLL_NS 40000   /* a wait that RT would notice */
#define LONG_RUN_NS 150000   /* of full polls: reason enough, before the window is over */
#define LEAST_SAMPLE 16      /* packets, for a cost to mean anything */
#define FIRST_COST_NS 1000   /* until then */
#define STACK_COST_RATIO 8   /* a packet in the stack, against one that XDP took elsewhere */

#define PROTECT_NS 5000000000ULL /* after a higher class's packet: longer than a call's silence */
#define LONE_RUN_RINGS 16 /* a full ring empties within so many, at up to 15/16 of capacity */

#define FIRST_ALLOWANCE 16
#define ALLOWANCE_CUT 5 /* by one part in this many, so that 4 is left: the paper's BE budget */
#define LAPSED_ALLOWANCE 256 /* so far above NAPI's budget that the flood must be over */

#define WATCHED_POLLS 256 /* after a full one: longer than the lulls of a flood */
#define SHARING_POLLS 4   /* full ones in a row: a NIC's backlog, and not just one sender's burst */

#define TRIAL_NS 100000000ULL  /* a helper that is always behind is judged after this long, */
#define LEAST_HELP_DIVISOR 3   /* by whether it does a third of a CPU's work, */
#define UNFIT_NS 5000000000ULL /* and else left alone for this long */

/* The load of the classes that pass at once, in hundredths of the CPU. */
#define LOAD_TO_KEEP 33    /* when others are deferred: the rest is for sorting a flood */
#define LOAD_TO_RETURN 40  /* for a class to be let back */
#define LOAD_TOO_HIGH 50   /* if the polls are long */
#define LOAD_SATURATED 88  /* however short they are */
#define LOAD_OF_ITS_OWN 25 /* that keeps a CPU from being a helper */

/* How many of the lowest classes have to go for the others to fit in `load`. */
static __always_inline __u32 classes_to_defer(const struct llr_cpu *cpu, __u64 elapsed, __u32 load)
{
    __u64 packets = 0;

#pragma unroll
    for (__u32 count = LLR_MAX_CLASSES; count > 0; count--) {
        packets += cpu->offered[count - 1];
        if (packets * cpu->cost_ns * 100 > elapsed * load)
            return count;
    }
    return 0;
}

/* A class that has just sent nothing takes nothing from the others, but is ready to start. */
static __always_inline void shares_divide(struct llr_cpu *cpu, const struct llr_kernel *kernel)
{
    __u64 active = 0;

#pragma unroll
    for (__u32 class = 0; class < LLR_MAX_CLASSES; class += 1)
        if (class < cpu->deferred && cpu->offered[class])
            active += kernel->weights[class];
#pragma unroll
    for (__u32 class = 0; class < LLR_MAX_CLASSES; class += 1) {
        __u64 weight = kernel->weights[class];

        cpu->shares[class] =
            weight * LLR_WHOLE_SHARE / (active + (cpu->offered[class] ? 0 : weight) ?: 1) ?: 1;
    }
}

/* A function of its own, so that the verifier walks it once. */
__noinline int helper_try_claim(__u32 own, __u32 number, __u64 now)
{
    struct llr_cpu *cpu = cpu_find(own), *other = cpu_find(number);

    if (!cpu || !other || number == own || now < other->shown.unfit_until)
        return false;

    __u64 until = read_once(other->shown.claimed_until);

    if (now < until ||
        __sync_val_compare_and_swap(&other->shown.claimed_until, until, now + CLAIM_NS) != until)
        return false;
    cpu->backlog.helper = number + 1;
    cpu->backlog.head = cpu->backlog.tail = read_once(other->shown.taken);
    cpu->backlog.trial_began = cpu->backlog.joined_late = 0;
    return true;
}

/* A helper that other tasks keep from its CPU does less than this CPU would do alone. */
static __always_inline void helper_judge(struct llr_cpu *cpu, struct llr_helper *helper, __u64 now)
{
    struct llr_backlog *backlog = &cpu->backlog;
    __u64 taken = read_once(helper->taken);

    if (backlog->overflowed && backlog->trial_began) {
        __u64 elapsed = now - backlog->trial_began;

        if (elapsed < TRIAL_NS)
            return;
        if ((taken - backlog->trial_taken) * cpu->cost_ns * LEAST_HELP_DIVISOR < elapsed)
            helper->unfit_until = now + UNFIT_NS;
    }
    backlog->trial_began = backlog->overflowed ? now : 0;
    backlog->trial_taken = taken;
}

static __always_inline void helper_keep(struct llr_cpu *cpu, struct llr_helper *helper, __u64 now)
{
    struct llr_backlog *backlog = &cpu->backlog;
    bool is_stuck = now > helper->taken_at + LLR_FORGET_NS;

    helper->claimed_until = now + CLAIM_NS;
    helper_judge(cpu, helper, now);
    backlog->overflowed = false;
    backlog->closing |= now < helper->unfit_until;
    if ((backlog->closing || !cpu->deferred) && (backlog->head == backlog->tail || is_stuck))
        backlog_release(backlog, helper);
}

/*
 * TCP takes what CPU time there is, and would only be slowed by a queue on another CPU. So it
 * counts as an overload only once it keeps the NIC's ring full.
 */
static __always_inline bool cpu_is_overloaded(const struct llr_cpu *cpu, __u64 elapsed,
                                              __u32 packets, bool is_behind)
{
    if (2 * cpu->bulk > packets)
        return cpu->allowance;
    return is_behind || cpu->long_poll_ns * 100 > elapsed * LOAD_TOO_HIGH ||
           cpu->busy_ns * 100 > elapsed * LOAD_SATURATED;
}

static __always_inline void deferral_adapt(struct llr_cpu *cpu, __u64 now, __u64 elapsed,
                                           bool is_overloaded)
{
    __u32 needed = classes_to_defer(cpu, elapsed, LOAD_TO_RETURN);

    if (cpu->deferred ? classes_to_defer(cpu, elapsed, LOAD_TOO_HIGH) > cpu->deferred
                      : is_overloaded) {
        cpu->overloads += !cpu->deferred;
        cpu->deferred = classes_to_defer(cpu, elapsed, LOAD_TO_KEEP) ?: 1;
        cpu->needed_at = now;
    } else if (needed >= cpu->deferred || cpu->allowance) {
        cpu->needed_at = now;
    } else if (now - cpu->needed_at > HOLD_NS) {
        cpu->deferred = needed;
    }
}

__noinline int window_end(__u32 number, __u64 now, __u32 is_behind)
{
    __u32 zero = 0, packets = 0;
    const struct llr_kernel *kernel = bpf_map_lookup_elem(&llr_kernel, &zero);
    struct llr_cpu *cpu = cpu_find(number);

    if (!kernel || !cpu)
        return 0;

    __u64 elapsed = now - cpu->window_began;

#pragma unroll
    for (__u32 class = 0; class < LLR_MAX_CLASSES; class += 1)
        packets += cpu->offered[class];
    if (!cpu->deferred && !cpu->backlog.helper && packets >= LEAST_SAMPLE)
        cpu->cost_ns = cpu->busy_ns / packets;
    cpu->cost_ns = cpu->cost_ns ?: FIRST_COST_NS;

    if (kernel->weights[0])
        deferral_adapt(cpu, now, elapsed, cpu_is_overloaded(cpu, elapsed, packets, is_behind));
    if (cpu->deferred)
        shares_divide(cpu, kernel);
    if ((cpu->deferred || cpu->busy_ns * 100 > elapsed * LOAD_OF_ITS_OWN) &&
        cpu->shown.unfit_until < now + 2 * WINDOW_NS)
        cpu->shown.unfit_until = now + 4 * WINDOW_NS;

    cpu->window_began = now;
    cpu->busy_ns = cpu->long_poll_ns = cpu->exempted = cpu->bulk = cpu->for_stack = 0;
    __builtin_memset(cpu->offered, 0, sizeof(cpu->offered));
    return 0;
}

__noinline int helper_follow(__u32 number, __u64 now, __u32 is_needed)
{
    __u32 zero = 0;
    const struct llr_kernel *kernel = bpf_map_lookup_elem(&llr_kernel, &zero);
    struct llr_cpu *cpu = cpu_find(number);
    struct llr_helper *helper = cpu ? backlog_helper(&cpu->backlog) : NULL;

    if (!kernel || !cpu)
        return 0;
    if (helper) {
        helper_keep(cpu, helper, now);
        return 0;
    }
    for (__u32 i = 0; is_needed && cpu->deferred && i < LLR_MAX_HELPERS && i < kernel->helper_count;
         i++)
        if (helper_try_claim(number, kernel->helpers[i], now))
            break;
    return 0;
}

/*
 * Packets are shed only once the NIC's ring has stood for as many as it holds, so a burst that
 * fits loses none. Linux may still lose none of a longer one, if the ring drains slowly or the
 * sender is paused. So with nothing to protect, shedding waits for a lasting flood, in which it
 * makes room for the next call.
 */
static __always_inline bool run_calls_for_shedding(const struct llr_cpu *cpu)
{
    __u32 zero = 0;
    const struct llr_kernel *kernel = bpf_map_lookup_elem(&llr_kernel, &zero);

    return kernel && cpu->run_packets >= kernel->depth &&
           (cpu->run_packets >= LONE_RUN_RINGS * kernel->depth ||
            bpf_ktime_get_ns() < cpu->higher_class_at + PROTECT_NS);
}

/*
 * The allowance settles where two full polls seldom follow each other. A faster rise forwards
 * more, but lets the ring fill, and RT waits in it.
 */
static __always_inline void allowance_adapt(struct llr_cpu *cpu, bool is_full, __u32 budget)
{
    if (!is_full) {
        cpu->run_packets = 0;
        if (cpu->allowance)
            cpu->allowance++;
        if (cpu->allowance > LAPSED_ALLOWANCE)
            cpu->allowance = 0;
    } else if (cpu->allowance) {
        __u32 allowance = cpu->allowance < budget ? cpu->allowance : budget;

        if (cpu->run_packets > budget)
            cpu->allowance = allowance - allowance / ALLOWANCE_CUT;
    } else if (run_calls_for_shedding(cpu)) {
        cpu->allowance = FIRST_ALLOWANCE;
    }
    __builtin_memset(cpu->spent, 0, sizeof(cpu->spent));
}

/* A helper would be of no use against a load that takes the other paths. */
static __always_inline bool stack_has_its_share(const struct llr_cpu *cpu)
{
    __u32 packets = 0;

#pragma unroll
    for (__u32 class = 0; class < LLR_MAX_CLASSES; class += 1)
        packets += cpu->offered[class];
    return cpu->for_stack * STACK_COST_RATIO > packets;
}

static __always_inline void worker_note_sharing(__u32 number)
{
    __u32 zero = 0;
    struct llr_state *state = bpf_map_lookup_elem(&llr_state, &zero);

    if (state && !state->shared_cpu)
        state->shared_cpu = number + 1;
}

SEC("raw_tp/napi_poll")
int llr_poll_end(const __u64 *arguments)
{
    __u64 napi = arguments[0];
    __u32 work = arguments[1], budget = arguments[2], number = bpf_get_smp_processor_id();
    struct llr_cpu *cpu = cpu_find(number);
    bool is_full = work >= budget;

    if (!cpu)
        return 0;
    if (is_full || cpu->allowance)
        cpu->watched_polls = WATCHED_POLLS;
    else if (cpu->watched_polls)
        cpu->watched_polls--;
    if (!cpu->poll_began) { /* another device's poll, or one that found the ring empty */
        if (cpu->run_packets && napi == cpu->run_napi && !is_full)
            allowance_adapt(cpu, false, budget);
        return 0;
    }

    __u64 now = bpf_ktime_get_ns();
    __u64 ours = (__u64)cpu->polled * STACK_COST_RATIO;
    __u64 others = work > cpu->polled ? work - cpu->polled : 0;
    __u64 busy_ns = (now - cpu->poll_began) * ours / (ours + others ?: 1);

    cpu->busy_ns += busy_ns;
    cpu->long_poll_ns += busy_ns > LONG_POLL_NS ? busy_ns : 0;
    if (is_full && !cpu->run_packets) {
        cpu->run_napi = napi;
        cpu->run_ns = 0;
    }
    cpu->run_ns += is_full ? busy_ns : 0;
    if (is_full && cpu->run_packets < LONE_RUN_RINGS * LLR_MAX_DEPTH)
        cpu->run_packets += cpu->polled;
    if (is_full || napi == cpu->run_napi)
        allowance_adapt(cpu, is_full, budget);
    else if (cpu->allowance)
        __builtin_memset(cpu->spent, 0, sizeof(cpu->spent));
    cpu->poll_began = cpu->polled = 0;
    if (cpu->has_worker && cpu->run_packets >= SHARING_POLLS * budget)
        worker_note_sharing(number);

    bool is_behind = !cpu->deferred && cpu->run_packets > budget && cpu->run_ns > LONG_RUN_NS;

    if (is_behind || now - cpu->window_began >= WINDOW_NS) {
        bool stack_is_busy = stack_has_its_share(cpu);

        window_end(number, now, is_behind);
        helper_follow(number, now, stack_is_busy);
    }
    return 0;
}

/* A helper has taken a batch from its queue. */
SEC("raw_tp/xdp_cpumap_kthread")
int llr_helper_took(const __u64 *arguments)
{
    __u32 zero = 0, map_id = arguments[0], taken = arguments[1];
    const struct llr_kernel *kernel = bpf_map_lookup_elem(&llr_kernel, &zero);
    struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());

    if (!kernel || !cpu || !taken ||
        (map_id != kernel->cpumap_ids[0] && map_id != kernel->cpumap_ids[1]))
        return 0;
    cpu->shown.taken_at = bpf_ktime_get_ns();
    cpu->shown.last_batch = taken;
    __sync_fetch_and_add(&cpu->shown.taken, taken); /* after those */
    return 0;
}
