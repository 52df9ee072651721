#include "base/json.h"

#include "base/text.h"

struct json_object *json_new_text(const char *text)
{
    char escaped[4096];

    return text ? json_object_new_string(text_escape(escaped, sizeof(escaped), text)) : NULL;
}

void json_add_text(struct json_object *object, const char *key, const char *text)
{
    json_object_object_add(object, key, json_new_text(text));
}

void json_add_count(struct json_object *object, const char *key, uint64_t count)
{
    json_object_object_add(object, key, json_object_new_uint64(count));
}

void json_add_flag(struct json_object *object, const char *key, bool flag)
{
    json_object_object_add(object, key, json_object_new_boolean(flag));
}

struct json_object *json_member(const struct json_object *object, const char *key)
{
    return json_object_object_get(object, key);
}

const char *json_text(const struct json_object *object, const char *key)
{
    const char *text = json_object_get_string(json_member(object, key));

    return text ? text : "";
}

uint64_t json_count(const struct json_object *object, const char *key)
{
    return json_object_get_uint64(json_member(object, key));
}

bool json_flag(const struct json_object *object, const char *key)
{
    return json_object_get_boolean(json_member(object, key));
}

struct json_object *json_item(const struct json_object *array, size_t index)
{
    return json_object_is_type(array, json_type_array) ? json_object_array_get_idx(array, index)
                                                       : NULL;
}
