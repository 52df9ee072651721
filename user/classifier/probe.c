#include "classifier/probe.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/macros.h"
#include "llr_classify.skel.h"

struct probe {
    struct bpf_object *object;
    int program; /* a descriptor that the object owns */
    struct classifier *classifier;
    struct llr_verdict *shared; /* the program's map, mapped */
};

static int program_load(struct probe *probe, struct error *error)
{
    /* Without privileges libbpf prints a page of guesses, all of them wrong. */
    libbpf_print_fn_t printer = libbpf_set_print(NULL);
    size_t size;
    const void *image = llr_classify__elf_bytes(&size);

    probe->object = bpf_object__open_mem(image, size, NULL);

    int code = probe->object ? -bpf_object__load(probe->object) : errno;

    libbpf_set_print(printer);
    if (!code) {
        probe->program = bpf_program__fd(bpf_object__next_program(probe->object, NULL));
        return 0;
    }
    if (code == EPERM || code == EACCES)
        return error_set(error, code,
                         "not allowed to load the classifier's BPF program; run as root, or with "
                         "CAP_BPF, CAP_NET_ADMIN and CAP_PERFMON");
    return error_set(error, code, "cannot load the classifier's BPF program: %s", strerror(code));
}

static int verdict_map(struct probe *probe, struct error *error)
{
    void *shared = mmap(NULL, sizeof(*probe->shared), PROT_READ | PROT_WRITE, MAP_SHARED,
                        bpf_object__find_map_fd_by_name(probe->object, "llr_verdict"), 0);

    if (shared == MAP_FAILED)
        return error_set(error, errno, "cannot map llr_verdict: %m");
    probe->shared = shared;
    return 0;
}

int probe_open(struct probe **out, struct error *error)
{
    struct probe *probe = calloc(1, sizeof(*probe));

    if (!probe)
        return error_set(error, ENOMEM, "out of memory for the classifier");

    int status = program_load(probe, error);

    if (!status)
        status = verdict_map(probe, error);
    if (!status)
        status = classifier_open(probe->object, &probe->classifier, error);
    if (status)
        probe_close(probe);
    else
        *out = probe;
    return status;
}

void probe_close(struct probe *probe)
{
    if (!probe)
        return;
    if (probe->shared)
        munmap(probe->shared, sizeof(*probe->shared));
    classifier_close(probe->classifier);
    bpf_object__close(probe->object);
    free(probe);
}

struct classifier *probe_classifier(struct probe *probe)
{
    return probe->classifier;
}

int probe_run(struct probe *probe, const void *frame, size_t size, struct llr_verdict *verdict)
{
    LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame,
                .data_size_in = MIN(size, PROBE_MAX_FRAME));

    *verdict = (struct llr_verdict){.packet = verdict->packet, .ifindex = verdict->ifindex};
    if (size < ETH_HLEN)
        return 0; /* not IP, and too short for the kernel to run */
    *probe->shared = *verdict;

    int status = bpf_prog_test_run_opts(probe->program, &run);

    *verdict = *probe->shared;
    return status ?: run.retval == XDP_PASS ? 0 : -ENODATA;
}
