/* The data half of `frozen`. metadata.c says what its handles and splits are. */
#include "common.h"

enum { ROWS_PER_SPLIT = 25 };

MORTISE_SLOT(read_split) {
  if (context->is_cancelled(context->state)) return mortise_fail(reply, MORTISE_CANCELLED, "cancelled");
  MortiseView split = mortise_argument(request, "split");
  int64_t first = mortise_json_integer(mortise_json_get(split, "text"), 0);
  if (mortise_json_is(mortise_json_get(split, "version"), "2.0.0")) first *= ROWS_PER_SPLIT;

  char handle[32], *letters;
  MortiseView text = mortise_json_text(mortise_json_get(mortise_argument(request, "handle"), "text"));
  snprintf(handle, sizeof handle, "%.*s", MORTISE_PRINT(text));
  int64_t least = strtoll(handle, &letters, 10);

  int64_t numbers[ROWS_PER_SPLIT] = {0}, squares[ROWS_PER_SPLIT] = {0};
  size_t rows = 0, count = 0;
  for (int64_t n = least > first ? least : first; n < first + ROWS_PER_SPLIT; n++, rows++) {
    numbers[rows] = n;
    squares[rows] = n * n;
  }
  MortiseColumn columns[2] = {0};
  for (; *letters && count < 2; letters++) {
    if (*letters == 'n') columns[count++] = (MortiseColumn){.name = "n", .integers = numbers};
    if (*letters == 's') columns[count++] = (MortiseColumn){.name = "square", .integers = squares};
  }
  return mortise_reply_batch(reply, columns, count, rows);
}

MORTISE_SLOT(describe) {
  return mortise_printf(&reply->json, "{\"capabilities\": [{\"name\": \"filter-pushdown\"}]}");
}

MORTISE_SLOT(open_component) { return MORTISE_OK; }

OFFER(component_interface, "mortise.component", nothing_else, MortiseComponentV1, describe, open_component)
OFFER(data_interface, "mortise.data", component_interface, MortiseDataV1, read_split)

MORTISE_SLOT(create) {
  reply->object.get_interface = data_interface;
  return MORTISE_OK;
}

#define NAME "frozen_data"
#define COMPONENTS                                                              \
  "{\"kind\": \"data-connector\", \"name\": \"frozen\", \"schemas\": ["         \
  "{\"role\": \"table-handle\", \"id\": \"frozen.scan\", \"version\": \"1\"}," \
  "{\"role\": \"split\", \"id\": \"frozen.split\", \"version\": \">=1, <3\"}]}"
#include "plugin.h"
