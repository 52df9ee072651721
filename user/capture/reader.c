#include "capture/reader.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pcap/pcap.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "base/macros.h"
#include "capture/link.h"

struct capture {
    const char *path;
    off_t file_size; /* 0 for a pipe */
    gzFile input;    /* zlib passes on unchanged what is not compressed */
    pcap_t *pcap;
};

static ssize_t input_read(void *cookie, char *buffer, size_t size)
{
    struct capture *capture = cookie;

    return gzread(capture->input, buffer, MIN(size, INT_MAX));
}

static int input_status(const struct capture *capture)
{
    int code;

    gzerror(capture->input, &code);
    return code;
}

/* Where zlib has failed, libpcap only knows that a read did. */
static const char *failure_text(const struct capture *capture, const char *from_libpcap)
{
    return input_status(capture) == Z_DATA_ERROR ? "its gzip data is corrupt" : from_libpcap;
}

static int input_open(struct capture *capture, struct error *error)
{
    int descriptor = strcmp(capture->path, "-") == 0 ? dup(STDIN_FILENO)
                                                     : open(capture->path, O_RDONLY | O_CLOEXEC);
    struct stat status;

    if (descriptor < 0)
        return error_set(error, errno, "%s: cannot open the capture: %m", capture->path);
    if (fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode))
        capture->file_size = status.st_size;
    capture->input = gzdopen(descriptor, "rb");
    if (capture->input)
        return 0;
    close(descriptor);
    return error_set(error, ENOMEM, "%s: out of memory", capture->path);
}

static int header_read(struct capture *capture, struct error *error)
{
    FILE *stream = fopencookie(capture, "r", (cookie_io_functions_t){.read = input_read});
    char reason[PCAP_ERRBUF_SIZE];

    if (!stream)
        return error_set(error, ENOMEM, "%s: out of memory", capture->path);
    capture->pcap = pcap_fopen_offline(stream, reason);
    if (!capture->pcap) {
        fclose(stream);
        return error_set(error, EINVAL,
                         "%s: cannot be read as a capture (%s); give a pcap or pcapng file, plain "
                         "or gzipped, such as `tcpdump -w` writes",
                         capture->path, failure_text(capture, reason));
    }

    int type = pcap_datalink(capture->pcap);

    if (link_is_supported(type))
        return 0;
    return error_set(error, EINVAL,
                     "%s: its link layer is %s; capture on an Ethernet or IP interface, or with "
                     "`tcpdump -i any`",
                     capture->path, pcap_datalink_val_to_description_or_dlt(type));
}

int capture_open(const char *path, struct capture **out, struct error *error)
{
    struct capture *capture = calloc(1, sizeof(*capture));

    if (!capture)
        return error_set(error, ENOMEM, "%s: out of memory", path);
    capture->path = path;

    int status = input_open(capture, error) ?: header_read(capture, error);

    if (status)
        capture_close(capture);
    else
        *out = capture;
    return status;
}

void capture_close(struct capture *capture)
{
    if (capture->pcap)
        pcap_close(capture->pcap);
    if (capture->input)
        gzclose(capture->input);
    free(capture);
}

static enum capture_result failure_explain(const struct capture *capture, struct error *error)
{
    const char *reason = failure_text(capture, pcap_geterr(capture->pcap));

    if (feof(pcap_file(capture->pcap)) && input_status(capture) != Z_DATA_ERROR)
        return CAPTURE_CUT_OFF;
    if (strstr(reason, "different from"))
        error_format(error,
                     "%s: %s; libpcap reads only files whose interfaces are alike, so capture "
                     "each on its own, or all with `tcpdump -i any`",
                     capture->path, reason);
    else
        error_format(error, "%s: damaged (%s); copy or capture it again", capture->path, reason);
    return CAPTURE_DAMAGED;
}

enum capture_result capture_next(struct capture *capture, struct captured_frame *frame,
                                 struct error *error)
{
    struct pcap_pkthdr *header;
    const uint8_t *packet;
    int status = pcap_next_ex(capture->pcap, &header, &packet);

    if (status == PCAP_ERROR_BREAK)
        return input_status(capture) == Z_BUF_ERROR ? CAPTURE_CUT_OFF : CAPTURE_END;
    if (status != 1)
        return failure_explain(capture, error);
    frame->size = link_to_ethernet(pcap_datalink(capture->pcap), packet, header->caplen,
                                   frame->bytes, sizeof(frame->bytes));
    frame->original_size = header->len;
    frame->snapped = header->caplen < header->len;
    return CAPTURE_FRAME;
}

bool capture_is_ethernet(const struct capture *capture)
{
    return pcap_datalink(capture->pcap) == DLT_EN10MB;
}

int capture_percent(const struct capture *capture)
{
    return capture->file_size ? MIN(100 * gzoffset(capture->input) / capture->file_size, 100) : -1;
}
