/* What the guard must handle although the running kernel may be unable to show it. */
#include <arpa/inet.h>
#include <errno.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/rtnetlink.h>
#include <linux/xfrm.h>
#include <sched.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>

#include "support/unit.h"

#include "guard/nftables_hook.h"
#include "guard/tc.h"
#include "guard/xfrm.h"
#include "guard/xtables.h"

#define DEVICE_PREFIX 2 /* NFTA_DEVICE_PREFIX */

struct buffer {
    alignas(struct nlmsghdr) char bytes[512];
};

static struct nlmsghdr *nftables_message(struct buffer *buffer, uint16_t type, uint8_t family)
{
    struct nlmsghdr *message = mnl_nlmsg_put_header(memset(buffer, 0, sizeof(*buffer)));
    struct nfgenmsg *header = mnl_nlmsg_put_extra_header(message, sizeof(*header));

    message->nlmsg_type = NFNL_SUBSYS_NFTABLES << 8 | type;
    header->nfgen_family = family;
    return message;
}

static struct nlmsghdr *wildcard_chain(struct buffer *buffer, const char *prefix)
{
    struct nlmsghdr *message = nftables_message(buffer, NFT_MSG_NEWCHAIN, NFPROTO_NETDEV);
    struct nlattr *hook, *devices;

    mnl_attr_put_strz(message, NFTA_CHAIN_TABLE, "t");
    mnl_attr_put_strz(message, NFTA_CHAIN_NAME, "c");
    hook = mnl_attr_nest_start(message, NFTA_CHAIN_HOOK);
    mnl_attr_put_u32(message, NFTA_HOOK_HOOKNUM, htonl(NF_NETDEV_INGRESS));
    devices = mnl_attr_nest_start(message, NFTA_HOOK_DEVS);
    mnl_attr_put_strz(message, DEVICE_PREFIX, prefix);
    mnl_attr_nest_end(message, devices);
    mnl_attr_nest_end(message, hook);
    return message;
}

static int hook_parse(const struct nlmsghdr *message, struct nftables_hook *hook)
{
    char names[][IF_NAMESIZE] = {"eth0", "wan0"};

    return nftables_hook_parse(message, &(struct nftables_devices){names, 1, 2}, hook);
}

static void wildcards_match_by_prefix(void **state)
{
    struct nftables_hook hook;
    struct buffer buffer;

    (void)state;
    assert_int_equal(hook_parse(wildcard_chain(&buffer, "eth"), &hook), 1);
    assert_int_equal(hook_parse(wildcard_chain(&buffer, "eth0."), &hook), 0);
    assert_int_equal(hook_parse(wildcard_chain(&buffer, "wan"), &hook), 0);
}

static void a_flowtable_is_on_the_path(void **state)
{
    struct buffer buffer;
    struct nlmsghdr *message = nftables_message(&buffer, NFT_MSG_NEWFLOWTABLE, NFPROTO_INET);
    struct nftables_hook hook;

    (void)state;
    mnl_attr_put_strz(message, NFTA_FLOWTABLE_TABLE, "t");
    assert_int_equal(hook_parse(message, &hook), -EBADMSG);
    mnl_attr_put_strz(message, NFTA_FLOWTABLE_NAME, "offload");
    assert_int_equal(hook_parse(message, &hook), 1);
    assert_true(hook.flowtable);
    assert_string_equal(hook.name, "offload");
}

/* Each copy is exactly as long as its message, so that AddressSanitizer sees any overrun. */
static void damaged_messages_are_read_or_refused(void **state)
{
    unsigned seed = 1, refused = 0, accepted = 0;

    (void)state;
    for (int round = 0; round < 20000; round++) {
        struct buffer buffer;
        struct nlmsghdr *message = wildcard_chain(&buffer, "eth");
        uint32_t length = MNL_NLMSG_HDRLEN + rand_r(&seed) % message->nlmsg_len;
        struct tc_qdiscs qdiscs = {0};
        struct nftables_hook hook;
        int result;

        buffer.bytes[rand_r(&seed) % length] = (char)rand_r(&seed);
        message->nlmsg_len = length;
        message = memcpy(malloc(length), message, length);
        result = hook_parse(message, &hook);
        assert_true(result == 0 || result == 1 || result == -EBADMSG);
        refused += result < 0;
        accepted += result == 1;
        assert_true(tc_qdisc_read(message, &qdiscs) <= 0);
        assert_true(tc_filter_read(message, &qdiscs.found) <= 0);
        message->nlmsg_type = XFRM_MSG_NEWPOLICY;
        assert_int_equal(xfrm_message_read(message, &qdiscs.found), -EBADMSG);
        free(message);
    }
    assert_true(refused > 0 && accepted > 0);
    assert_false(xtables_policy_accepts((const uint8_t[8]){0}, 8, SIZE_MAX, 112));
}

static void an_automatic_qdisc_counts_only_if_it_shapes(void **state)
{
    struct tc_qdiscs qdiscs = {0};

    (void)state;
    for (int shapes = 0; shapes < 2; shapes++) {
        struct buffer buffer;
        struct nlmsghdr *message = mnl_nlmsg_put_header(&buffer);

        mnl_nlmsg_put_extra_header(message, sizeof(struct tcmsg));
        mnl_attr_put_strz(message, TCA_KIND, shapes ? "cake" : "fq_codel");
        assert_int_equal(tc_qdisc_read(message, &qdiscs), 0);
        assert_int_equal(qdiscs.found.count, shapes);
    }
}

static void names_stay_text_and_are_cut_between_characters(void **state)
{
    struct name_list list = {0};
    char text[64];

    (void)state;
    name_list_add(&list, "%s", "a\033[2Jééé");
    name_list_add(&list, "second");
    name_list_add(&list, "second");
    name_list_write(&list, text, sizeof(text));
    assert_string_equal(text, "a\\x1b[2Jééé, second");
    name_list_write(&list, text, 21);
    assert_string_equal(text, "a\\x1b[2Jé and more");
}

static void file_write(const char *path, const char *text)
{
    FILE *file = fopen(path, "we");

    assert_non_null(file);
    fputs(text, file);
    fclose(file);
}

static int proc_replace(void **state)
{
    (void)state;
    return unshare(CLONE_NEWNS) || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) ||
           mount("none", "/proc", "tmpfs", 0, NULL);
}

static int proc_restore(void **state)
{
    (void)state;
    return umount("/proc");
}

static void a_module_is_absent_only_if_neither_loaded_nor_built_in(void **state)
{
    const struct module_probe fresh = {.name = "nf_tables", .symbol = "nft_do_chain"};
    struct module_probe probe = fresh;

    (void)state;
    assert_true(module_may_be_present(&probe)); /* there is no telling */

    probe = fresh;
    file_write("/proc/modules", "nfnetlink 20480 1 nf_tables, Live 0x0\nnf_tables_set 1 0 -\n");
    file_write("/proc/kallsyms", "0000000000000000 t nft_do_chain_ipv4\n");
    assert_false(module_may_be_present(&probe));
    file_write("/proc/modules", "veth 1 0 -\nnf_tables 303104 0 - Live 0x0\n");
    assert_true(module_may_be_present(&probe));

    probe = fresh;
    file_write("/proc/modules", "");
    file_write("/proc/kallsyms", "0000000000000000 T _text\n0000000000000000 T nft_do_chain\n");
    assert_true(module_may_be_present(&probe));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(wildcards_match_by_prefix),
        cmocka_unit_test(a_flowtable_is_on_the_path),
        cmocka_unit_test(damaged_messages_are_read_or_refused),
        cmocka_unit_test(an_automatic_qdisc_counts_only_if_it_shapes),
        cmocka_unit_test(names_stay_text_and_are_cut_between_characters),
        cmocka_unit_test_setup_teardown(a_module_is_absent_only_if_neither_loaded_nor_built_in,
                                        proc_replace, proc_restore),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
