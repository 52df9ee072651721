/* Short ways to build and read json-c objects. What is not there reads as 0, false or "". */
#pragma once

#include <json-c/json.h>
#include <stdbool.h>
#include <stdint.h>

/* Any bytes become valid text (see text_escape()), and NULL becomes null. */
struct json_object *json_new_text(const char *text);

void json_add_text(struct json_object *object, const char *key, const char *text);
void json_add_count(struct json_object *object, const char *key, uint64_t count);
void json_add_flag(struct json_object *object, const char *key, bool flag);

struct json_object *json_member(const struct json_object *object, const char *key);
const char *json_text(const struct json_object *object, const char *key);
uint64_t json_count(const struct json_object *object, const char *key);
bool json_flag(const struct json_object *object, const char *key);

/* The element of an array, or NULL past its end. */
struct json_object *json_item(const struct json_object *array, size_t index);

/* Iterates over the array at `key`, which holds no null. */
#define json_for_each(item, object, key)                                                        \
    for (size_t item##_index = 0; ((item) = json_item(json_member(object, key), item##_index)); \
         item##_index++)
