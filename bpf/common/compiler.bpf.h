/* What keeps the compiler from undoing code that is written for the verifier or for other CPUs. */
#pragma once

/* Hides a value from the compiler, which would drop masks and bounds that the verifier needs. */
#define opaque(value) asm volatile("" : "+r"(value))

#define read_once(variable) (*(const volatile typeof(variable) *)&(variable))
