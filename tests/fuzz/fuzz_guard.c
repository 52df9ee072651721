/* Any netlink message is read or refused by each of the guard's parsers, and yields plain text. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "guard/nftables_hook.h"
#include "guard/tc.h"
#include "guard/xfrm.h"
#include "guard/xtables.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void result_check(int result)
{
    if (result != 0 && result != 1 && result != -EBADMSG)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char names[][IF_NAMESIZE] = {"eth0", "", "eth1"}, text[64];
    struct tc_qdiscs qdiscs = {0};
    struct nftables_hook hook;
    struct nlmsghdr *message;
    int result;

    if (size < sizeof(*message))
        return 0;
    xtables_policy_accepts(data, size, data[0], data[1]);

    message = memcpy(malloc(size), data, size);
    message->nlmsg_len = size;
    result = nftables_hook_parse(message, &(struct nftables_devices){names, 2, 3}, &hook);
    result_check(result);
    if (result == 1)
        name_list_add(&qdiscs.found, "%s %s %s", nftables_hook_family(&hook), hook.table,
                      hook.name);
    result_check(tc_qdisc_read(message, &qdiscs));
    result_check(tc_filter_read(message, &qdiscs.found));
    result_check(xfrm_message_read(message, &qdiscs.found));
    free(message);

    name_list_write(&qdiscs.found, text, sizeof(text));
    for (const char *next = text; *next; next++)
        if ((unsigned char)*next < ' ')
            abort();
    return 0;
}
