/* Settings and their journal on the real kernel. A test has its own namespaces, /sys and /run. */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "commands/commands.h"
#include "control/claim.h"
#include "nic/info.h"
#include "nic/journal_file.h"
#include "nic/settings.h"
#include "nic/sysfs.h"
#include "support/nic_models/rig.h"

#define IN0 40
#define IN0_ADD                                                                       \
    "ip link add in0 index 40 address 02:00:00:00:00:01 numrxqueues 4 numtxqueues 4 " \
    "type veth peer name far0 numrxqueues 4 numtxqueues 4"
#define NOBODY 65534

#define assert_runs(command) assert_int_equal(system(command), 0)

static int host_create(void **state)
{
    (void)state;
    return unshare(CLONE_NEWNET | CLONE_NEWNS) ||
           mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) ||
           mount("tmpfs", "/run", "tmpfs", 0, "mode=755") || umount2("/sys", MNT_DETACH) ||
           mount("sysfs", "/sys", "sysfs", 0, NULL) || system(IN0_ADD);
}

static struct nic_info describe(int ifindex)
{
    struct nic_info info;
    struct error error;

    assert_int_equal(nic_describe(ifindex, &info, &error), 0);
    return info;
}

static int64_t timeout_in_sys(void)
{
    int64_t value;

    assert_int_equal(sysfs_read_number(AT_FDCWD, "/sys/class/net/in0/gro_flush_timeout", &value),
                     0);
    return value;
}

/* NULL if that fails, so that a child process can call it too. */
static struct journal *settings_change(void)
{
    struct journal *journal;
    struct error error;

    if (journal_open(&journal, &error) == 0 && nic_show_vlan_tags(journal, IN0, &error) == 0 &&
        nic_defer_interrupts(journal, IN0, &error) == 0)
        return journal;
    print_error("%s\n", error.text);
    return NULL;
}

static int child_run(int (*body)(void))
{
    int status;
    pid_t child = fork();

    if (child == 0)
        _exit(body());
    assert_int_equal(waitpid(child, &status, 0), child);
    return WIFSIGNALED(status) ? -WTERMSIG(status) : WEXITSTATUS(status);
}

static int change_and_die(void)
{
    return settings_change() ? raise(SIGKILL) : 1;
}

static void daemon_kill(void)
{
    assert_int_equal(child_run(change_and_die), -SIGKILL);
    assert_false(describe(IN0).strips_vlan_tags);
}

static bool journal_exists(void)
{
    return access(JOURNAL_DIRECTORY, F_OK) == 0;
}

static struct journal_file journal_location(void)
{
    struct journal_file file;

    assert_int_equal(journal_file_locate(&file, JOURNAL_DIRECTORY), 0);
    return file;
}

static void queues_are_those_in_use(void **state)
{
    struct nic_info info;
    struct error error;

    (void)state;
    assert_string_equal(describe(IN0).driver, "veth");
    assert_int_equal(describe(IN0).rx_queues, 4);
    assert_int_equal(describe(IN0).numa_node, -1);
    assert_runs("ethtool -L in0 rx 3 tx 2 && ip link set in0 name renamed");
    assert_int_equal(describe(IN0).rx_queues, 3);
    assert_int_equal(describe(IN0).tx_queues, 2);
    assert_runs("ip tuntap add tap0 mode tap multi_queue"); /* has room for 256 */
    assert_int_equal(describe((int)if_nametoindex("tap0")).rx_queues, 1);
    assert_runs("ip link add br0 numrxqueues 2 numtxqueues 5 type bridge"); /* has no channels */
    assert_int_equal(describe((int)if_nametoindex("br0")).tx_queues, 5);
    assert_int_equal(nic_describe(IN0 + 1000, &info, &error), -ENODEV);
}

static void settings_are_changed_and_put_back(void **state)
{
    (void)state;
    struct journal *journal = settings_change();
    assert_non_null(journal);
    assert_runs(
        "test $(ethtool -k in0 | grep -c '^rx-vlan-\\(offload\\|stag-hw-parse\\): off') = 2");
    assert_int_equal(timeout_in_sys(), 200000);
    nic_restore_interrupts(journal, IN0);
    assert_int_equal(timeout_in_sys(), 0);
    assert_false(describe(IN0).strips_vlan_tags);

    assert_runs("ip link set in0 name renamed address 02:00:00:00:00:02");
    journal_close(journal);
    assert_true(describe(IN0).strips_vlan_tags);
    assert_false(journal_exists());
}

static void the_operators_values_stay(void **state)
{
    (void)state;
    assert_runs("ethtool -K in0 rxvlan off rx-vlan-stag-hw-parse off && cd /sys/class/net/in0 && "
                "echo 5 >napi_defer_hard_irqs && echo 7 >gro_flush_timeout");
    struct journal *journal = settings_change();
    assert_non_null(journal);
    assert_false(journal_exists());
    journal_close(journal);
    assert_int_equal(timeout_in_sys(), 7);

    assert_runs("echo 0 >/sys/class/net/in0/gro_flush_timeout");
    journal = settings_change();
    assert_runs("echo 9 >/sys/class/net/in0/gro_flush_timeout");
    journal_close(journal);
    assert_int_equal(timeout_in_sys(), 9);
    assert_false(describe(IN0).strips_vlan_tags);
}

static int defer_as_nobody(void)
{
    struct journal *journal;
    struct error error;

    if (setuid(NOBODY) < 0 || journal_open(&journal, &error) < 0)
        return 1;
    return -nic_defer_interrupts(journal, IN0, &error);
}

static void sys_of_another_namespace_is_not_written(void **state)
{
    (void)state;
    int first = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC); /* keeps it alive */
    assert_int_equal(unshare(CLONE_NEWNET), 0);
    assert_runs(IN0_ADD); /* a twin in name, index and address */
    struct journal *journal = settings_change();
    assert_non_null(journal);
    assert_int_equal(timeout_in_sys(), 0);
    assert_runs("unshare -m sh -c 'mount -t sysfs sysfs /sys && "
                "grep -qx 200000 /sys/class/net/in0/gro_flush_timeout'");
    journal_close(journal);

    assert_runs("ip link set in0 address 02:00:00:00:00:02");
    assert_int_equal(child_run(defer_as_nobody), EXDEV);
    close(first);
}

static void cleanup_undoes_what_kill_9_left_but_not_under_a_daemon(void **state)
{
    (void)state;
    daemon_kill();

    int daemon = claim_take();

    assert_int_equal(command_cleanup(NULL), EXIT_FAILURE);
    assert_int_equal(timeout_in_sys(), 200000);
    close(daemon);
    assert_int_equal(command_cleanup(NULL), EXIT_SUCCESS);
    assert_int_equal(timeout_in_sys(), 0);
    assert_true(describe(IN0).strips_vlan_tags);
    assert_false(journal_exists());
}

static int cleanup_as_nobody(void)
{
    return setuid(NOBODY) < 0 ? 99 : command_cleanup(NULL);
}

static void cleanup_without_privileges_fails_and_loses_nothing(void **state)
{
    (void)state;
    daemon_kill();
    assert_int_equal(child_run(cleanup_as_nobody), EXIT_FAILURE);
    assert_int_equal(command_cleanup(NULL), EXIT_SUCCESS);
    assert_true(describe(IN0).strips_vlan_tags);
}

static void a_new_interface_with_the_old_index_is_left_alone(void **state)
{
    (void)state;
    daemon_kill();
    assert_runs("ip link del in0 && " IN0_ADD
                " && echo 200000 >/sys/class/net/in0/gro_flush_timeout");
    assert_int_equal(command_cleanup(NULL), EXIT_SUCCESS);
    assert_int_equal(timeout_in_sys(), 200000);
    assert_false(journal_exists());
}

static void a_journal_of_an_earlier_namespace_is_discarded(void **state)
{
    struct journal_file file = journal_location();
    uint64_t other_cookie = file.stamp.namespace_cookie - 1;

    (void)state;
    daemon_kill();
    int fd = open(file.path, O_WRONLY);
    assert_int_equal(pwrite(fd, &other_cookie, sizeof(other_cookie),
                            offsetof(struct journal_stamp, namespace_cookie)),
                     sizeof(other_cookie));
    close(fd);
    assert_int_equal(command_cleanup(NULL), EXIT_SUCCESS);
    assert_int_equal(timeout_in_sys(), 200000);
    assert_false(journal_exists());
}

static void a_damaged_journal_yields_what_can_be_read(void **state)
{
    struct journal_file file = journal_location();
    struct stat status;

    (void)state;
    daemon_kill();
    assert_int_equal(stat(file.path, &status), 0);
    assert_int_equal(truncate(file.path, status.st_size - 1), 0);
    assert_int_equal(close(creat(file.draft_path, 0644)), 0);
    assert_int_equal(command_cleanup(NULL), EXIT_SUCCESS);
    assert_true(describe(IN0).strips_vlan_tags);
    assert_false(journal_exists());
}

static void a_services_directory_stays_and_links_in_it_are_not_followed(void **state)
{
    struct journal_file file = journal_location();

    (void)state;
    assert_runs("install -d -o 65534 " JOURNAL_DIRECTORY " && echo precious >/run/other");
    assert_int_equal(symlink("/run/other", file.path), 0);
    struct journal *journal = settings_change();
    assert_non_null(journal);
    assert_int_equal(symlink("/run/other", file.draft_path), 0);
    nic_restore_interrupts(journal, IN0);
    journal_close(journal);
    assert_runs("grep -qx precious /run/other && rmdir " JOURNAL_DIRECTORY);
}

static void nothing_is_changed_that_cannot_be_recorded(void **state)
{
    struct journal *journal;
    struct error error;

    (void)state;
    assert_int_equal(mount(NULL, "/run", NULL, MS_REMOUNT | MS_RDONLY, NULL), 0);
    assert_int_equal(journal_open(&journal, &error), 0);
    assert_int_equal(nic_show_vlan_tags(journal, IN0, &error), -EROFS);
    assert_contains(error.text, "make /run/xdp-llrouter writable");
    assert_true(describe(IN0).strips_vlan_tags);
    journal_close(journal);
}

static void veth_has_no_flow_director(void **state)
{
    struct ruleset *ruleset = ruleset_from(TWO_CLASSES "  - {dport: 5060}\n");
    struct options options;
    struct steering *steering;
    struct journal *journal;
    struct error error;

    (void)state;
    options_init(&options);
    assert_int_equal(journal_open(&journal, &error), 0);
    assert_int_equal(steering_open(journal, IN0, &options, ruleset, &steering, &error), 0);
    assert_int_equal(steering_apply(steering, ruleset, &error), 0);
    assert_string_equal(steering_mode_name(steering), "xdp");
    steering_close(steering);
    options.steer = STEER_NTUPLE;
    assert_int_equal(steering_open(journal, IN0, &options, ruleset, &steering, &error),
                     -EOPNOTSUPP);
    assert_contains(error.text, "in0 has no ntuple filters");
    journal_close(journal);
    ruleset_free(ruleset);
}

static void stripping_that_stays_on_is_an_error_on_a_model(void **state)
{
    struct rig *rig = *state;

    rig_plug(rig, &model_ice, STEER_XDP);
    rig->nic->changeable &= ~MODEL_STRIP_STAG;
    assert_int_equal(rig_open(rig, "classes: [{name: be}]"), 0);
    assert_int_equal(nic_show_vlan_tags(rig->journal, RIG_IFINDEX, &rig->error), -EOPNOTSUPP);
    assert_true(model_same(rig->nic, &rig->found, true));
}

#define HOST_TEST(test) cmocka_unit_test_setup(test, host_create)

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOST_TEST(queues_are_those_in_use),
        HOST_TEST(settings_are_changed_and_put_back),
        HOST_TEST(the_operators_values_stay),
        HOST_TEST(sys_of_another_namespace_is_not_written),
        HOST_TEST(cleanup_undoes_what_kill_9_left_but_not_under_a_daemon),
        HOST_TEST(cleanup_without_privileges_fails_and_loses_nothing),
        HOST_TEST(a_new_interface_with_the_old_index_is_left_alone),
        HOST_TEST(a_journal_of_an_earlier_namespace_is_discarded),
        HOST_TEST(a_damaged_journal_yields_what_can_be_read),
        HOST_TEST(a_services_directory_stays_and_links_in_it_are_not_followed),
        HOST_TEST(nothing_is_changed_that_cannot_be_recorded),
        HOST_TEST(veth_has_no_flow_director),
        RIG_TEST(stripping_that_stays_on_is_an_error_on_a_model),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
