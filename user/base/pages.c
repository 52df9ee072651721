#include "base/pages.h"

#include <stdint.h>
#include <sys/mman.h>

#include "base/macros.h"

#define HUGE_PAGE_SIZE ((size_t)2 << 20)

void *pages_map(size_t size, bool huge)
{
    size = roundup(size, HUGE_PAGE_SIZE);

    /* Only whole, aligned huge pages are used, so map one more and trim both ends. */
    char *area = mmap(NULL, size + HUGE_PAGE_SIZE, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (area == MAP_FAILED)
        return NULL;

    size_t lead = -(uintptr_t)area % HUGE_PAGE_SIZE;

    if (lead)
        munmap(area, lead);
    munmap(area + lead + size, HUGE_PAGE_SIZE - lead);
    madvise(area + lead, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    return area + lead;
}

void pages_unmap(void *pages, size_t size)
{
    if (pages)
        munmap(pages, roundup(size, HUGE_PAGE_SIZE));
}
