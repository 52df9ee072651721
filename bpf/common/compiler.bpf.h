/* What keeps the compiler from undoing code that is written for the verifier or for other CPUs. */
#pragma once

/* Hides a value from the compiler, which would drop masks and bounds that the verifier needs. */
#define opaque(value) asm volatile("" : "+r"(value))

/* Keeps code out of an ordinary packet's way, which is then short in the instruction cache. */
#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

#define read_once(variable) (*(const volatile typeof(variable) *)&(variable))

/*
 * Marks a function that the verifier checks once, on its own, whatever its callers do. So the cost
 * of verifying the program is the sum of its parts, and not their product. Such a function has to
 * return an integer, test each pointer that it is given, and find the frame's bytes by itself.
 * On Linux 6.1 it also has to copy a map's key out of the frame, onto its own stack.
 * Where the CPU's returns are guarded against speculation, each call costs about 10 ns. So these
 * are for what is rare or long, and a packet that is shed or passed at once mostly meets none.
 */
#define VERIFIED_ALONE __noinline
