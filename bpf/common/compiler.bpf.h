/* What keeps the compiler from undoing code that is written for the verifier or for other CPUs. */
#pragma once

/* Hides a value from the compiler, which would drop masks and bounds that the verifier needs. */
#define opaque(value) asm volatile("" : "+r"(value))

#define read_once(variable) (*(const volatile typeof(variable) *)&(variable))

/*
 * Marks a function that the verifier checks once, on its own, whatever its callers do. So the cost
 * of verifying the program is the sum of its parts, and not their product. Such a function has to
 * return an integer, test each pointer that it is given, and find the frame's bytes by itself.
 * On Linux 6.1 it also has to copy a map's key out of the frame, onto its own stack.
 * Where the CPU's returns are guarded against speculation, each call costs about 10 ns. So a flood
 * meets only one such function in each stage.
 */
#define VERIFIED_ALONE __noinline
