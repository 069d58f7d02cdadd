/* The metadata half of `frozen`: default.squares has n and its square, for n below 100. */
#include "common.h"

#define ENVELOPE(id) "{\"schema\": \"frozen." id "\", \"version\": \"%s\", \"text\": \"%s\"}"

enum { ROWS = 100, ROWS_PER_SPLIT = 25 };

static bool is_squares(MortiseView name) {
  return mortise_json_is(mortise_json_get(name, "schema"), "default") &&
         mortise_json_is(mortise_json_get(name, "table"), "squares");
}

MORTISE_SLOT(list_schemas) { return mortise_printf(&reply->json, "[\"default\"]"); }

MORTISE_SLOT(list_tables) { return mortise_printf(&reply->json, "[\"squares\"]"); }

MORTISE_SLOT(describe_table) {
  if (!is_squares(mortise_json(request))) return MORTISE_OK;
  return mortise_printf(&reply->json,
                        "{\"columns\": {\"format\": \"+s\", \"children\": ["
                        "{\"name\": \"n\", \"format\": \"l\", \"nullable\": false},"
                        "{\"name\": \"square\", \"format\": \"l\"}]}, \"comment\": \"Squares\"}");
}

/* The handle is the least n, a space, and the first letter of each column. `n >= ?` is exact. */
MORTISE_SLOT(plan_scan) {
  if (!is_squares(mortise_argument(request, "table"))) {
    mortise_fail(reply, MORTISE_NOT_FOUND, "there is only default.squares");
    mortise_printf(&reply->json, "{\"sqlstate\": \"42S02\"}");
    return MORTISE_NOT_FOUND;
  }
  MortiseView filter = mortise_json_at(mortise_argument(request, "filters"), 0);
  bool is_exact = mortise_json_is(mortise_json_get(filter, "kind"), "compare") &&
                  mortise_json_is(mortise_json_get(filter, "column"), "n") &&
                  mortise_json_is(mortise_json_get(filter, "op"), ">=");
  int64_t least = mortise_json_integer(mortise_json_get(mortise_json_get(filter, "value"), "integer"), 0);
  char handle[32] = {0};
  int length = snprintf(handle, sizeof handle, "%lld ", is_exact ? (long long)least : 0);
  for (size_t i = 0; i < 2; i++) {
    MortiseView column = mortise_json_at(mortise_argument(request, "columns"), i);
    if (column.data) handle[length++] = mortise_json_is(column, "n") ? 'n' : 's';
  }
  return mortise_printf(&reply->json,
                        "{\"handle\": " ENVELOPE("scan") ", \"filters\": [\"%s\"],"
                        "\"statistics\": {\"rows\": %d, \"rows_are_exact\": true}}",
                        "1.0.0", handle, is_exact ? "exact" : "ignored", ROWS);
}

typedef struct {
  int next;
  bool is_second_version;
} Listing;

/* Version 1 of a split is its first n, and version 2 is its place among the splits. */
MORTISE_SLOT(next_page) {
  Listing *listing = state;
  if (listing->next * ROWS_PER_SPLIT >= ROWS) return MORTISE_OK;
  char split[16];
  snprintf(split, sizeof split, "%d", listing->next++ * (listing->is_second_version ? 1 : ROWS_PER_SPLIT));
  return mortise_printf(&reply->json, "[{\"envelope\": " ENVELOPE("split") "}]",
                        listing->is_second_version ? "2.0.0" : "1.0.0", split);
}

OFFER(pages_interface, "mortise.pages", nothing_else, MortisePagesV1, next_page)

MORTISE_SLOT(list_splits) {
  Listing *listing = allocate(sizeof *listing);
  listing->is_second_version = mortise_json_is(mortise_argument(request, "split_version"), "2.0.0");
  reply->object = (MortiseObject){listing, pages_interface, free};
  return MORTISE_OK;
}

MORTISE_SLOT(describe) {
  return mortise_printf(&reply->json, "{\"capabilities\": [{\"name\": \"filter-pushdown\"}]}");
}

MORTISE_SLOT(open_component) { return MORTISE_OK; }

OFFER(component_interface, "mortise.component", nothing_else, MortiseComponentV1, describe, open_component)
OFFER(metadata_interface, "mortise.metadata", component_interface, MortiseMetadataV1, list_schemas,
      list_tables, describe_table, plan_scan, list_splits)

MORTISE_SLOT(create) {
  reply->object.get_interface = metadata_interface;
  return MORTISE_OK;
}

#define NAME "frozen_metadata"
#define COMPONENTS                                                                  \
  "{\"kind\": \"metadata-connector\", \"name\": \"frozen\", \"schemas\": ["         \
  "{\"role\": \"table-handle\", \"id\": \"frozen.scan\", \"version\": \"1.0.0\"}," \
  "{\"role\": \"split\", \"id\": \"frozen.split\", \"version\": \"1.0.0\"},"       \
  "{\"role\": \"split\", \"id\": \"frozen.split\", \"version\": \"2.0.0\"}]}"
#include "plugin.h"
