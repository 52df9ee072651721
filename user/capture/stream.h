/* The client's side of `capture`: the running router's packets, as they come. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"
#include "llr/capture.h"

struct stream;

/* `frame` has its VLAN tag back in place, and the record's sizes count that. False ends the read.
 */
typedef bool stream_visitor(void *context, const struct llr_record *record, const uint8_t *frame);

/* `classes` has a bit for each that is wanted. */
int stream_open(uint32_t classes, struct stream **opened, struct error *error);
void stream_close(struct stream *stream);

/* Visits a batch of what has come, oldest first. Returns how many packets it had. */
size_t stream_read(struct stream *stream, stream_visitor *visit, void *context);

/* Sleeps for a moment. False if the router has ended. */
bool stream_wait(struct stream *stream);

/* Has the router record no more. What it has recorded can still be read. */
void stream_stop(struct stream *stream);
