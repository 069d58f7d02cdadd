/*
 * A connector in C with one table, default.capitals, whose nationkey is that of TPC-H.
 *
 * One object is both halves. It has no state, so any thread may call it.
 */
#include "mortise.h"
#include "mortise_helpers.h"

#define NAME "c_example"

/* The metadata half writes version 1.0.0 of both payloads, and the data half reads ^1.0.0. */
#define HALF(kind)                                                             \
  "{\"kind\": \"" kind "\", \"name\": \"" NAME "\", \"schemas\": ["            \
  "{\"role\": \"table-handle\", \"id\": \"" NAME "\", \"version\": \"1.0.0\"}," \
  "{\"role\": \"split\", \"id\": \"" NAME "\", \"version\": \"1.0.0\"}]}"

MORTISE_LABEL(label,
              "{\"label\": 1, \"abi\": 1, \"name\": \"" NAME "\", \"version\": \"0.1.0\","
              "\"description\": \"The capitals of some nations\","
              "\"entry\": \"mortise_plugin_c_example\","
              "\"components\": [" HALF("metadata-connector") "," HALF("data-connector") "]}");

#define ENVELOPE(text) "{\"schema\": \"" NAME "\", \"version\": \"1.0.0\", \"text\": \"" text "\"}"

enum { ROWS = 8, ROWS_PER_SPLIT = 4, COLUMNS = 3 };

static const char *const column_names[COLUMNS] = {"nationkey", "capital", "latitude"};
static const int64_t nation_keys[ROWS] = {2, 3, 4, 6, 7, 12, 14, 17};
static const char *const capitals[ROWS] = {"Brasília", "Ottawa", "Cairo",   "Paris",
                                           "Berlin",   "Tokyo",  "Nairobi", "Lima"};
static const double latitudes[ROWS] = {-15.8, 45.4, 30.0, 48.9, 52.5, 35.7, -1.3, -12.0};

/* ---- The metadata half ---- */

static bool is_our_table(MortiseView name) {
  return mortise_json_is(mortise_json_get(name, "schema"), "default") &&
         mortise_json_is(mortise_json_get(name, "table"), "capitals");
}

MORTISE_SLOT(list_schemas) { return mortise_printf(&reply->json, "[\"default\"]"); }

MORTISE_SLOT(list_tables) {
  if (!mortise_json_is(mortise_argument(request, "schema"), "default"))
    return mortise_fail(reply, MORTISE_NOT_FOUND, "the only schema is default");
  return mortise_printf(&reply->json, "[\"capitals\"]");
}

MORTISE_SLOT(describe_table) {
  if (!is_our_table(mortise_json(request))) return MORTISE_OK; /* No reply: no such table. */
  return mortise_printf(&reply->json,
                        "{\"columns\": {\"format\": \"+s\", \"children\": ["
                        "{\"name\": \"nationkey\", \"format\": \"l\"},"
                        "{\"name\": \"capital\", \"format\": \"u\"},"
                        "{\"name\": \"latitude\", \"format\": \"g\"}]}}");
}

/* The table handle has a digit for each column that the scan wants. Filters are left to the engine. */
MORTISE_SLOT(plan_scan) {
  if (!is_our_table(mortise_argument(request, "table")))
    return mortise_fail(reply, MORTISE_NOT_FOUND, "the only table is default.capitals");
  MortiseView wanted = mortise_argument(request, "columns");
  char handle[COLUMNS + 1] = {0};
  for (size_t i = 0; mortise_json_at(wanted, i).data; i++) {
    MortiseView name = mortise_json_at(wanted, i);
    int column = 0;
    while (column < COLUMNS && !mortise_json_is(name, column_names[column])) column++;
    if (column == COLUMNS || i >= COLUMNS)
      return mortise_fail(reply, MORTISE_INVALID_INPUT, "the column %.*s is unknown or repeated",
                          MORTISE_PRINT(name));
    handle[i] = (char)('0' + column);
  }
  return mortise_printf(&reply->json,
                        "{\"handle\": " ENVELOPE("%s") ","
                        "\"statistics\": {\"rows\": %d, \"rows_are_exact\": true}}",
                        handle, ROWS);
}

/* A split is the number of its first row. */
MORTISE_SLOT(list_splits) {
  return mortise_printf(&reply->json,
                        "[{\"envelope\": " ENVELOPE("0") "}, {\"envelope\": " ENVELOPE("%d") "}]",
                        ROWS_PER_SPLIT);
}

/* ---- The data half ---- */

MORTISE_SLOT(read_split) {
  MortiseView handle = mortise_json_text(mortise_json_get(mortise_argument(request, "handle"), "text"));
  int64_t first = mortise_json_integer(mortise_json_get(mortise_argument(request, "split"), "text"), -1);
  /* Both may have come from another machine. */
  if (first < 0 || first > ROWS - ROWS_PER_SPLIT || handle.len > COLUMNS)
    return mortise_fail(reply, MORTISE_INVALID_DATA, "a split or table handle is malformed");

  const MortiseColumn all[COLUMNS] = {{.name = column_names[0], .integers = nation_keys + first},
                                      {.name = column_names[1], .texts = capitals + first},
                                      {.name = column_names[2], .doubles = latitudes + first}};
  MortiseColumn wanted[COLUMNS] = {0};
  for (size_t i = 0; i < handle.len; i++) {
    int column = handle.data[i] - '0';
    if (column < 0 || column >= COLUMNS)
      return mortise_fail(reply, MORTISE_INVALID_DATA, "a table handle is malformed");
    wanted[i] = all[column];
  }
  return mortise_reply_batch(reply, wanted, handle.len, ROWS_PER_SPLIT);
}

/* ---- The component and the plugin ---- */

MORTISE_SLOT(describe_component) {
  return mortise_printf(&reply->json, "{\"needs\": {\"types\": [\"int64\", \"utf8\", \"float64\"]}}");
}

MORTISE_SLOT(open_component) { return MORTISE_OK; }

static const void *connector_interface(void *state, MortiseView id, uint32_t version) {
  static const MortiseComponentV1 component = {sizeof component, describe_component, open_component};
  static const MortiseMetadataV1 metadata = {sizeof metadata, list_schemas, list_tables,
                                             describe_table,  plan_scan,    list_splits};
  static const MortiseDataV1 data = {sizeof data, read_split};
  (void)state;
  if (mortise_asks_for(id, version, "mortise.component")) return &component;
  if (mortise_asks_for(id, version, "mortise.metadata")) return &metadata;
  if (mortise_asks_for(id, version, "mortise.data")) return &data;
  return NULL;
}

MORTISE_SLOT(describe_plugin) { return mortise_printf(&reply->json, "%s", label); }

/* A connector with state would allocate it here, and free it in the object's `release`. */
MORTISE_SLOT(create_component) {
  reply->object.get_interface = connector_interface;
  return MORTISE_OK;
}

static const void *plugin_interface(void *state, MortiseView id, uint32_t version) {
  static const MortisePluginV1 plugin = {sizeof plugin, describe_plugin, create_component};
  (void)state;
  return mortise_asks_for(id, version, "mortise.plugin") ? &plugin : NULL;
}

MORTISE_EXPORT MortiseStatus mortise_plugin_c_example(const MortiseContext *context,
                                                      MortiseMessage *reply) {
  (void)context;
  reply->object.get_interface = plugin_interface;
  return MORTISE_OK;
}
