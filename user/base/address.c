#include "base/address.h"

#include <arpa/inet.h>

bool address_parse(const char *text, struct llr_address *address)
{
    for (unsigned family = 0; family < LLR_FAMILIES; family++) {
        *address = (struct llr_address){.family = family};
        if (inet_pton(family_to_af(family), text, address->words) == 1)
            return true;
    }
    return false;
}

const char *address_format(const struct llr_address *address, char text[ADDRESS_TEXT_SIZE])
{
    return inet_ntop(family_to_af(address->family), address->words, text, ADDRESS_TEXT_SIZE);
}

struct llr_address address_mask(const struct llr_address *address, unsigned length)
{
    struct llr_address masked = {.family = address->family};

    for (unsigned word = 0; word < 4 && length > 32 * word; word++) {
        unsigned bits = length - 32 * word;

        masked.words[word] = address->words[word] & htonl(bits >= 32 ? ~0U : ~(~0U >> bits));
    }
    return masked;
}
