/*
 * Both halves of `frozen`. The schema `default` has a table of one column `word`, and room for one
 * view. system.state() has the number of open queries, and the caller's credential.
 * Changes are not safe beside other calls.
 */
#include "mortise.h"

#include <stdatomic.h>

#include "../abi-1.0/common.h"

#define ENVELOPE(id) "{\"schema\": \"frozen." id "\", \"version\": \"1.0.0\", \"text\": \"%u\"}"
#define COLUMNS(children) "{\"columns\": {\"format\": \"+s\", \"children\": [" children "]}}"

/* A handle is a number: a bit for each word to return, and then these. */
enum { WORDS = 4, COUNTS = 1 << WORDS, READS_STATE = COUNTS << 1, FIRST = COUNTS << 2, SECOND = COUNTS << 3 };

static const char *const words[WORDS] = {"Ash", "alder", "aspen", "birch"};
static unsigned stored = COUNTS - 1;
static char table_name[64] = "trees", view_name[64], view[4096];
static atomic_int open_queries;

static void keep(char *place, size_t size, MortiseView text) { snprintf(place, size, "%.*s", MORTISE_PRINT(text)); }

static bool is_named(MortiseView name, const char *table) {
  return mortise_json_is(mortise_json_get(name, "schema"), "default") && *table &&
         mortise_json_is(mortise_json_get(name, "table"), table);
}

static MortiseStatus not_found(MortiseMessage *reply) {
  mortise_fail(reply, MORTISE_NOT_FOUND, "there is no such table");
  mortise_printf(&reply->json, "{\"sqlstate\": \"42S02\"}");
  return MORTISE_NOT_FOUND;
}

static bool is_prefix(MortiseView filter) { return mortise_json_is(mortise_json_get(filter, "kind"), "starts-with"); }

/* Whether there is at most one filter, and that is a prefix. `rows` gets the words that pass it. */
static bool apply_filters(const MortiseMessage *request, unsigned *rows) {
  MortiseView filters = mortise_argument(request, "filters"), first = mortise_json_at(filters, 0);
  MortiseView prefix = mortise_json_text(mortise_json_get(first, "prefix"));
  *rows = stored;
  for (unsigned i = 0; is_prefix(first) && i < WORDS; i++)
    if (strncmp(words[i], (const char *)prefix.data, prefix.len) != 0) *rows &= ~(1u << i);
  return (!first.data || is_prefix(first)) && !mortise_json_at(filters, 1).data;
}

MORTISE_SLOT(list_schemas) { return mortise_printf(&reply->json, "[\"default\"]"); }

MORTISE_SLOT(list_tables) {
  return mortise_printf(&reply->json, "[\"%s%s%s\"]", table_name, *view_name ? "\", \"" : "", view_name);
}

MORTISE_SLOT(describe_table) {
  if (is_named(mortise_json(request), view_name)) return mortise_printf(&reply->json, "%s", view);
  if (!is_named(mortise_json(request), table_name)) return MORTISE_OK;
  return mortise_printf(&reply->json, COLUMNS("{\"name\": \"word\", \"format\": \"u\"}"));
}

MORTISE_SLOT(describe_call) {
  return mortise_printf(&reply->json,
                        COLUMNS("{\"name\": \"queries\", \"format\": \"l\"}, {\"name\": \"token\", \"format\": \"u\"}"));
}

MORTISE_SLOT(plan_scan) {
  unsigned handle = 0;
  for (size_t i = 0; i < 2; i++) {
    MortiseView column = mortise_json_at(mortise_argument(request, "columns"), i);
    if (column.data) handle |= mortise_json_is(column, "token") ? SECOND : FIRST;
  }
  if (mortise_argument(request, "arguments").data)
    return mortise_printf(&reply->json, "{\"handle\": " ENVELOPE("scan") "}", handle | READS_STATE);
  if (!is_named(mortise_argument(request, "table"), table_name)) return not_found(reply);

  unsigned rows;
  bool is_exact = apply_filters(request, &rows);
  MortiseView top = mortise_argument(request, "top"), key = mortise_json_at(mortise_json_get(top, "order"), 0);
  bool uses_top = is_exact && mortise_equals(mortise_json_get(key, "descending"), "false");
  int64_t left = mortise_json_integer(mortise_json_get(top, "count"), 0);
  for (unsigned i = 0; uses_top && i < WORDS; i++)
    if ((rows >> i & 1) && left-- <= 0) rows &= ~(1u << i);

  MortiseView aggregation = mortise_argument(request, "aggregation");
  MortiseView aggregates = mortise_json_get(aggregation, "aggregates");
  bool counts = is_exact && !mortise_json_at(mortise_json_get(aggregation, "group_by"), 0).data &&
                mortise_json_is(mortise_json_get(mortise_json_at(aggregates, 0), "kind"), "count-rows") &&
                !mortise_json_at(aggregates, 1).data;
  return mortise_printf(&reply->json,
                        "{\"handle\": " ENVELOPE("scan") ", \"filters\": [\"%s\"], \"uses_top\": %s, \"grouping\": \"%s\"}",
                        handle | rows | (counts ? COUNTS : 0),
                        is_prefix(mortise_json_at(mortise_argument(request, "filters"), 0)) ? "exact" : "ignored",
                        uses_top ? "true" : "false", counts ? "complete" : "ignored");
}

MORTISE_SLOT(next_page) {
  bool *is_listed = state;
  if (*is_listed) return MORTISE_OK;
  *is_listed = true;
  return mortise_printf(&reply->json, "[{\"envelope\": " ENVELOPE("split") "}]", 0u);
}

OFFER(pages_interface, "mortise.pages", nothing_else, MortisePagesV1, next_page)

MORTISE_SLOT(list_splits) {
  reply->object = (MortiseObject){allocate(sizeof(bool)), pages_interface, free};
  return MORTISE_OK;
}

/* The columns come in the order in which they are described, as the engine asks for them. */
static MortiseStatus read_state(const MortiseContext *context, int64_t handle, MortiseMessage *reply) {
  char token[64];
  keep(token, sizeof token, mortise_json_text(mortise_json_get(mortise_json_get(context->session, "credentials"), "token")));
  const char *text = token;
  int64_t queries = open_queries;
  MortiseColumn columns[2] = {{.name = "queries", .integers = &queries}, {.name = "token", .texts = &text}};
  return mortise_reply_batch(reply, columns + !(handle & FIRST), !!(handle & FIRST) + !!(handle & SECOND), 1);
}

MORTISE_SLOT(read_split) {
  if (context->is_cancelled(context->state)) return mortise_fail(reply, MORTISE_CANCELLED, "cancelled");
  int64_t handle = mortise_json_integer(mortise_json_get(mortise_argument(request, "handle"), "text"), 0), rows = 0;
  if (handle & READS_STATE) return read_state(context, handle, reply);
  context->log(context->state, MORTISE_LOG_TRACE, mortise_view("mortise.metric", 14), mortise_view("reads=1", 7));
  const char *found[WORDS] = {0};
  for (unsigned i = 0; i < WORDS; i++)
    if (handle >> i & 1) found[rows++] = words[i];
  MortiseColumn count = {.name = "count(*)", .integers = &rows}, word = {.name = "word", .texts = found};
  if (handle & COUNTS) return mortise_reply_batch(reply, &count, 1, 1);
  return mortise_reply_batch(reply, &word, !!(handle & FIRST), (size_t)rows);
}

MORTISE_SLOT(begin_query) {
  open_queries++;
  return MORTISE_OK;
}

MORTISE_SLOT(end_query) {
  open_queries--;
  return MORTISE_OK;
}

MORTISE_SLOT(delete_rows) {
  unsigned rows;
  if (!is_named(mortise_json(request), table_name)) return not_found(reply);
  if (!apply_filters(request, &rows)) return mortise_fail(reply, MORTISE_UNSUPPORTED, "only a prefix can be deleted");
  stored &= ~rows;
  return mortise_printf(&reply->json, "%d", __builtin_popcount(rows));
}

MORTISE_SLOT(rename_table) {
  if (!is_named(mortise_json(request), table_name)) return not_found(reply);
  keep(table_name, sizeof table_name, mortise_json_text(mortise_json_get(mortise_argument(request, "to"), "table")));
  return MORTISE_OK;
}

MORTISE_SLOT(list_views) { return mortise_printf(&reply->json, *view_name ? "[\"%s\"]" : "[%s]", view_name); }

MORTISE_SLOT(create_view) {
  if (*view_name && !mortise_equals(mortise_argument(request, "replace"), "true"))
    return mortise_fail(reply, MORTISE_ALREADY_EXISTS, "there is a view");
  keep(view_name, sizeof view_name, mortise_json_text(mortise_argument(request, "table")));
  keep(view, sizeof view, mortise_argument(request, "description"));
  return MORTISE_OK;
}

MORTISE_SLOT(drop_view) {
  if (!is_named(mortise_json(request), view_name)) return not_found(reply);
  *view_name = 0;
  return MORTISE_OK;
}

#define BOTH_HALVES(capabilities)                                                                          \
  "\"properties\": [{\"name\": \"token\", \"scope\": \"credential\"}], \"metrics\": {\"reads\": \"Reads.\"}," \
  "\"capabilities\": [{\"name\": \"filter-pushdown\"}, {\"name\": \"pattern-pushdown\"},"                    \
  "{\"name\": \"top-pushdown\"}, {\"name\": \"aggregate-pushdown\"}, {\"name\": \"table-functions\"}" capabilities "]"

MORTISE_SLOT(describe_metadata) {
  return mortise_printf(&reply->json,
                        "{\"table_functions\": [{\"schema\": \"system\", \"name\": \"state\"}]," BOTH_HALVES(
                            ", {\"name\": \"query-scope\"}, {\"name\": \"deletes\"}, {\"name\": \"renames\"},"
                            "{\"name\": \"views\"}") "}");
}

MORTISE_SLOT(describe_data) { return mortise_printf(&reply->json, "{" BOTH_HALVES("") "}"); }

MORTISE_SLOT(open_component) { return MORTISE_OK; }

OFFER(data_component, "mortise.component", nothing_else, MortiseComponentV1, describe_data, open_component)
OFFER(data_half, "mortise.data", data_component, MortiseDataV1, read_split)

OFFER(component, "mortise.component", nothing_else, MortiseComponentV1, describe_metadata, open_component)
OFFER(scope, "mortise.query-scope", component, MortiseQueryScopeV1, begin_query, end_query)
OFFER(deletes, "mortise.deletes", scope, MortiseDeletesV1, delete_rows)
OFFER(renames, "mortise.renames", deletes, MortiseRenamesV1, rename_table)
OFFER(views, "mortise.views", renames, MortiseViewsV1, list_views, create_view, drop_view)
OFFER(calls, "mortise.table-functions", views, MortiseTableFunctionsV1, describe_call)
OFFER(metadata_half, "mortise.metadata", calls, MortiseMetadataV1, list_schemas, list_tables, describe_table,
      plan_scan, list_splits)

MORTISE_SLOT(create) {
  bool is_data = mortise_json_is(mortise_argument(request, "kind"), "data-connector");
  reply->object.get_interface = is_data ? data_half : metadata_half;
  return MORTISE_OK;
}

#define NAME "frozen_connector"
#define SCHEMAS                                                                               \
  "\"name\": \"frozen\", \"schemas\": ["                                                      \
  "{\"role\": \"table-handle\", \"id\": \"frozen.scan\", \"version\": \"1.0.0\"},"           \
  "{\"role\": \"split\", \"id\": \"frozen.split\", \"version\": \"1.0.0\"}]}"
#define COMPONENTS "{\"kind\": \"metadata-connector\", " SCHEMAS ", {\"kind\": \"data-connector\", " SCHEMAS
#include "../abi-1.0/plugin.h"
