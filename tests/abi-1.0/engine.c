/*
 * The engine `frozen`, which runs SELECT * FROM catalog.schema.table. Each split is a partition,
 * whose stream is the connector's own.
 */
#include <stdatomic.h>

#include "common.h"

enum { MAX_SPLITS = 64, MAX_TEXT = 4096 };

/* Calls a slot of another object, with a request of JSON that is given as to printf. */
#define CALL(object, Table, interface, slot, reply, ...)                                            \
  call((object).state,                                                                              \
       ((const Table *)(object).get_interface((object).state, mortise_view(interface, strlen(interface)), 1))->slot, \
       context, reply, __VA_ARGS__)

__attribute__((format(printf, 5, 6))) static MortiseStatus
call(void *state, MortiseMethod slot, const MortiseContext *context, MortiseMessage *reply, const char *format, ...) {
  MortiseMessage request = {0};
  va_list args;
  va_start(args, format);
  mortise_vprintf(&request.json, format, args);
  va_end(args);
  MortiseStatus status = slot(state, context, &request, reply);
  mortise_message_release(&request);
  return status;
}

/* Takes a reply. One that is an error is left where it is, and so passed on whole. */
static bool keep(MortiseStatus status, MortiseMessage *reply, MortiseMessage *kept) {
  if (status != MORTISE_OK) return false;
  *kept = *reply;
  *reply = (MortiseMessage){0};
  return true;
}

/* A plan, which its executions share. */
typedef struct {
  atomic_int holds;
  MortiseMessage metadata, data, table, scan;
} Plan;

static void release_plan(void *state) {
  Plan *plan = state;
  if (atomic_fetch_sub(&plan->holds, 1) > 1) return;
  mortise_message_release(&plan->metadata);
  mortise_message_release(&plan->data);
  mortise_message_release(&plan->table);
  mortise_message_release(&plan->scan);
  free(plan);
}

typedef struct {
  Plan *plan;
  /* The context of `execute`, whose cancellation must stop every partition. */
  MortiseContext context;
  MortiseBuffer splits[MAX_SPLITS];
  int count;
} Execution;

static void release_execution(void *state) {
  Execution *execution = state;
  for (int i = 0; i < execution->count; i++) execution->splits[i].release(execution->splits[i].owner);
  execution->context.release(execution->context.state);
  release_plan(execution->plan);
  free(execution);
}

MORTISE_SLOT(read_partition) {
  const Execution *execution = state;
  int64_t partition = mortise_json_integer(mortise_argument(request, "partition"), -1);
  if (partition < 0 || partition >= execution->count) return mortise_fail(reply, MORTISE_INVALID_INPUT, "no such partition");
  context = &execution->context;
  return CALL(execution->plan->data.object, MortiseDataV1, "mortise.data", read, reply, "{\"handle\": %.*s, \"split\": %.*s}",
              MORTISE_PRINT(mortise_argument(&execution->plan->scan, "handle")), MORTISE_PRINT(execution->splits[partition]));
}

MORTISE_SLOT(progress) { return mortise_printf(&reply->json, "{}"); }

OFFER(execution_interface, "mortise.execution", nothing_else, MortiseExecutionV1, read_partition, progress)

static MortiseStatus add_splits(Execution *execution, const MortiseContext *context, MortiseMessage *reply) {
  MortiseMessage listing = {0};
  MortiseStatus status = CALL(execution->plan->metadata.object, MortiseMetadataV1, "mortise.metadata", splits, reply,
                              "{\"handle\": %.*s, \"split_version\": \"1.0.0\"}",
                              MORTISE_PRINT(mortise_argument(&execution->plan->scan, "handle")));
  keep(status, reply, &listing);
  while (status == MORTISE_OK) {
    status = CALL(listing.object, MortisePagesV1, "mortise.pages", next, reply, "null");
    if (status != MORTISE_OK || !reply->json.data) break;
    for (size_t i = 0; mortise_json_at(mortise_json(reply), i).data; i++) {
      MortiseView envelope = mortise_json_get(mortise_json_at(mortise_json(reply), i), "envelope");
      if (execution->count == MAX_SPLITS) status = mortise_fail(reply, MORTISE_RESOURCE_EXHAUSTED, "too many splits");
      else mortise_printf(&execution->splits[execution->count++], "%.*s", MORTISE_PRINT(envelope));
    }
    if (status == MORTISE_OK) mortise_message_release(reply);
  }
  mortise_message_release(&listing);
  return status;
}

MORTISE_SLOT(execute) {
  Execution *execution = allocate(sizeof *execution);
  execution->plan = state;
  atomic_fetch_add(&execution->plan->holds, 1);
  context->retain(context->state);
  execution->context = *context;
  MortiseStatus status = add_splits(execution, context, reply);
  if (status != MORTISE_OK) {
    release_execution(execution);
    return status;
  }
  reply->object = (MortiseObject){execution, execution_interface, release_execution};
  return mortise_printf(&reply->json, "{\"partitions\": %d}", execution->count);
}

MORTISE_SLOT(check) { return mortise_printf(&reply->json, "[]"); }

/* `serialize` is NULL, which the host reads as unsupported. */
OFFER(plan_interface, "mortise.plan", nothing_else, MortisePlanV1, check, NULL, execute)

static MortiseStatus look_up(Plan *plan, const MortiseContext *context, MortiseObject host, const char *catalog,
                             const char *name, MortiseMessage *reply) {
  MortiseStatus status = CALL(host, MortiseEnvironmentV1, "mortise.environment", metadata, reply, "{\"name\": \"%s\"}", catalog);
  if (!keep(status, reply, &plan->metadata)) return status;
  status = CALL(host, MortiseEnvironmentV1, "mortise.environment", data, reply, "{\"name\": \"%s\"}", catalog);
  if (!keep(status, reply, &plan->data)) return status;
  status = CALL(plan->metadata.object, MortiseMetadataV1, "mortise.metadata", table, reply, "{%s}", name);
  if (!keep(status, reply, &plan->table)) return status;
  MortiseView columns = mortise_json_get(mortise_argument(&plan->table, "columns"), "children");
  if (!columns.data) return mortise_fail(reply, MORTISE_NOT_FOUND, "there is no such table");

  char names[MAX_TEXT] = "";
  for (size_t i = 0; mortise_json_at(columns, i).data; i++) {
    MortiseView column = mortise_json_get(mortise_json_at(columns, i), "name");
    snprintf(names + strlen(names), sizeof names - strlen(names), "%s%.*s", i ? "," : "", MORTISE_PRINT(column));
  }
  status = CALL(plan->metadata.object, MortiseMetadataV1, "mortise.metadata", plan_scan, reply,
                "{\"table\": {%s}, \"columns\": [%s], \"handle_version\": \"1.0.0\"}", name, names);
  keep(status, reply, &plan->scan);
  return status;
}

#define WORD "%63[a-z0-9_]"

MORTISE_SLOT(plan_statement) {
  if (!mortise_json_is(mortise_argument(request, "source"), "sql"))
    return mortise_fail(reply, MORTISE_UNSUPPORTED, "anything but SQL is not supported");
  char sql[MAX_TEXT], catalog[64], schema[64], table[64], name[256], more;
  snprintf(sql, sizeof sql, "%.*s", MORTISE_PRINT(request->bytes));
  if (sscanf(sql, "SELECT * FROM " WORD "." WORD "." WORD " %c", catalog, schema, table, &more) != 3) {
    mortise_fail(reply, MORTISE_SYNTAX, "expected SELECT * FROM catalog.schema.table");
    mortise_printf(&reply->json, "{\"location\": {\"line\": 1, \"column\": 1}}");
    return MORTISE_SYNTAX;
  }
  snprintf(name, sizeof name, "\"schema\": \"%s\", \"table\": \"%s\"", schema, table);
  Plan *plan = allocate(sizeof *plan);
  atomic_init(&plan->holds, 1);
  MortiseStatus status = look_up(plan, context, request->object, catalog, name, reply);
  if (status != MORTISE_OK) {
    release_plan(plan);
    return status;
  }
  reply->object = (MortiseObject){plan, plan_interface, release_plan};
  return mortise_printf(&reply->json,
                        "{\"action\": {\"kind\": \"query\"}, \"columns\": %.*s, \"tables\": [{\"catalog\": \"%s\", %s}]}",
                        MORTISE_PRINT(mortise_argument(&plan->table, "columns")), catalog, name);
}

MORTISE_SLOT(describe) { return mortise_printf(&reply->json, "{}"); }

MORTISE_SLOT(open_component) { return MORTISE_OK; }

OFFER(component_interface, "mortise.component", nothing_else, MortiseComponentV1, describe, open_component)
OFFER(engine_interface, "mortise.engine", component_interface, MortiseEngineV1, plan_statement, NULL)

MORTISE_SLOT(create) {
  reply->object.get_interface = engine_interface;
  return MORTISE_OK;
}

#define NAME "frozen_engine"
#define COMPONENTS "{\"kind\": \"execution-plugin\", \"name\": \"frozen\"}"
#include "plugin.h"
