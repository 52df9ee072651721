/* Include this before a generated skeleton. */
#pragma once

#include <bpf/libbpf.h>

/*
 * The static analyser assumes that no function of a system header frees its argument, and so sees
 * a leak on a skeleton's error path. Declared once more here, this one is ours.
 */
void bpf_object__destroy_skeleton(struct bpf_object_skeleton *s);
