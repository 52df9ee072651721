/*
 * Fails while there is still room to mend it: when a BPF program comes near the verifier's limits.
 *
 * The stack is counted from the instructions, by the rules of Linux 6.1, whichever kernel runs the
 * test. The verifier's work depends on the kernel, so the oldest guest runs this too.
 */
#include <bpf/bpf.h>
#include <stdio.h>

#include "base/macros.h"
#include "llr_overload.skel.h"
#include "llr_sent.skel.h"
#include "llr_xdp.skel.h"
#include "llr_xdp_veth.skel.h"
#include "support/unit.h"
#include "support/xdp/harness.h"

#define STACK_BUDGET 384       /* of the kernel's 512 bytes, for the deepest chain of calls */
#define STACK_ROUNDING 32      /* of each function's, on Linux 6.1 */
#define VERIFIER_BUDGET 100000 /* of the kernel's million instructions */

static struct harness harness;

static bool is_call(const struct bpf_insn *instruction)
{
    return instruction->code == (BPF_JMP | BPF_CALL) && instruction->src_reg == BPF_PSEUDO_CALL;
}

/* How far below the frame pointer an instruction reaches, or takes an address. */
static int reach(const struct bpf_insn *at)
{
    int class = BPF_CLASS(at->code);

    if ((class == BPF_LDX && at->src_reg == BPF_REG_10) ||
        ((class == BPF_ST || class == BPF_STX) && at->dst_reg == BPF_REG_10))
        return -at->off;
    if (at->code == (BPF_ALU64 | BPF_MOV | BPF_X) && at->src_reg == BPF_REG_10 &&
        at[1].code == (BPF_ALU64 | BPF_ADD) && at[1].dst_reg == at->dst_reg)
        return -at[1].imm;
    return 0;
}

/* The stack of the function that begins at `start`, and of the deepest calls that it makes. */
static int stack_depth(const struct bpf_insn *code, long count, long start)
{
    int own = 1, deepest = 0;
    long end = count;

    for (long i = 0; i < count; i++)
        if (is_call(&code[i]) && i + 1 + code[i].imm > start)
            end = MIN(end, i + 1 + code[i].imm);
    for (long i = start; i < end; i++) {
        int called = is_call(&code[i]) ? stack_depth(code, count, i + 1 + code[i].imm) : 0;

        own = MAX(own, reach(&code[i]));
        deepest = MAX(deepest, called);
    }
    return roundup(own, STACK_ROUNDING) + deepest;
}

static void object_check(const struct bpf_object *object)
{
    for (struct bpf_program *each = NULL; (each = bpf_object__next_program(object, each));) {
        struct bpf_prog_info info = {0};
        uint32_t size = sizeof(info);
        int stack = stack_depth(bpf_program__insns(each), (long)bpf_program__insn_cnt(each), 0);

        assert_int_equal(bpf_obj_get_info_by_fd(bpf_program__fd(each), &info, &size), 0);
        printf("# %s: %d bytes of stack, %u instructions verified\n", bpf_program__name(each),
               stack, info.verified_insns);
        assert_in_range(stack, STACK_ROUNDING, STACK_BUDGET);
        assert_in_range(info.verified_insns, 1, VERIFIER_BUDGET);
    }
}

static void the_xdp_program_has_room(void **state __attribute__((unused)))
{
    struct attachment attachment;
    struct error error;

    assert_true(program_entry_fd(&harness.program, false, &error) >= 0);
    object_check(harness.program.for_native->obj);
    object_check(harness.program.for_skb->obj);
    assert_int_equal(
        program_attach_native(&harness.program, (int)harness.ingress, true, &attachment, &error),
        0);
    if (attachment.for_veth) /* from Linux 6.8 on */
        object_check(attachment.for_veth->obj);
    program_detach(&attachment);
}

static void the_overload_programs_have_room(void **state __attribute__((unused)))
{
    struct error error;

    assert_int_equal(program_watch_overload(&harness.program, &error), 0);
    object_check(harness.program.overload_watch->obj);
    assert_int_equal(program_load_sent_watch(&harness.program, &error), 0);
    object_check(harness.program.sent_watch->obj);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_xdp_program_has_room),
        cmocka_unit_test(the_overload_programs_have_room),
    };

    harness_open(&harness, "classes: [name: be]");

    int failed = cmocka_run_group_tests(tests, NULL, NULL);

    harness_close(&harness);
    return failed;
}
