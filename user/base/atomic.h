/* Access to plain variables that another thread, the kernel or the XDP program also uses. */
#pragma once

#define load_relaxed(pointer) __atomic_load_n(pointer, __ATOMIC_RELAXED)
#define load_acquire(pointer) __atomic_load_n(pointer, __ATOMIC_ACQUIRE)
#define store_relaxed(pointer, value) __atomic_store_n(pointer, value, __ATOMIC_RELAXED)
#define store_release(pointer, value) __atomic_store_n(pointer, value, __ATOMIC_RELEASE)

/* For a counter with one writer: readers never see half an update, and no lock is paid for. */
#define counter_add(pointer, amount) store_relaxed(pointer, *(pointer) + (amount))
