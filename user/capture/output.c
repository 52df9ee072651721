#include "capture/output.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/reasons.h"
#include "base/text.h"
#include "capture/frame_summary.h"
#include "capture/pcapng.h"
#include "datapath/drops.h"

/* Lasts until the next call. */
static struct output_link *link_find(struct output *output, uint32_t ifindex)
{
    char name[IF_NAMESIZE];

    for (unsigned i = 0; i < output->link_count; i++)
        if (output->links[i].ifindex == ifindex)
            return &output->links[i];

    struct output_link *links = reallocarray(output->links, output->link_count + 1, sizeof(*links));

    if (!links)
        abort();
    output->links = links;

    struct output_link *link = &links[output->link_count++];

    *link = (struct output_link){.ifindex = ifindex, .interface = -1};
    text_escape(link->name, sizeof(link->name), if_indextoname(ifindex, name) ?: "?");
    return link;
}

static uint32_t interface_find(struct output *output, uint32_t ifindex)
{
    struct output_link *link = link_find(output, ifindex);

    if (link->interface < 0) {
        link->interface = (int)output->interface_count++;
        pcapng_write_interface(output->file, link->name);
    }
    return link->interface;
}

void output_begin(struct output *output, FILE *file, bool is_pcapng,
                  const struct json_object *status)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    *output = (struct output){
        .file = file,
        .is_pcapng = is_pcapng,
        .status = status,
        .to_real_time = (int64_t)(now.tv_sec * NS_PER_S + now.tv_nsec - clock_now()),
    };
    if (!is_pcapng)
        return;
    pcapng_write_header(file, "xdp-llrouter " LLR_VERSION);
    /* libpcap cannot open a file that has no interface yet. */
    interface_find(
        output, if_nametoindex(json_text(json_item(json_member(status, "interfaces"), 0), "name")));
}

static struct text outcome_format(struct output *output, const struct llr_record *record)
{
    static const char *const paths[] = {[LLR_PATH_NONE] = "none",
                                        [LLR_PATH_SOCKET] = "socket",
                                        [LLR_PATH_XDP] = "xdp",
                                        [LLR_PATH_KERNEL] = "kernel"};
    const struct json_object *class =
        json_item(json_member(output->status, "classes"), record->class);
    struct text text;

    text.bytes[0] = '\0';
    text_append(&text, "class=%s path=%s ", json_text(class, "name"), paths[record->path]);
    if (record->fate == LLR_FATE_FORWARDED)
        text_append(&text, "fate=forwarded egress=%s", link_find(output, record->detail)->name);
    else if (record->fate == LLR_FATE_TO_KERNEL)
        text_append(&text, "fate=to_kernel reason=%s", reason_name(record->detail));
    else
        text_append(&text, "fate=dropped reason=%s", drop_reason_name(record->detail));
    return text;
}

void output_write(struct output *output, const struct llr_record *record, const uint8_t *frame)
{
    const struct text outcome = outcome_format(output, record);
    uint64_t time_ns = record->time + output->to_real_time;

    if (output->is_pcapng) {
        pcapng_write_packet(output->file, &(struct pcapng_packet){
                                              interface_find(output, record->ifindex), time_ns,
                                              frame, record->size, record->length, outcome.bytes});
        return;
    }

    struct tm local = {0};

    localtime_r(&(time_t){(time_t)(time_ns / NS_PER_S)}, &local);
    fprintf(output->file, "%02d:%02d:%02d.%06" PRIu64 " %s ", local.tm_hour, local.tm_min,
            local.tm_sec, time_ns % NS_PER_S / NS_PER_US, link_find(output, record->ifindex)->name);
    frame_summary_print(output->file, frame, record->size);
    fprintf(output->file, " length %u %s\n", record->length, outcome.bytes);
}

void output_end(struct output *output)
{
    free(output->links);
}
