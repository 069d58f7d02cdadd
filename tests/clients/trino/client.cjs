// Runs the JSON list of statements on standard input with the npm package trino-client, and
// prints the rows or the error name of each. The last entry is why a cancelled query failed.
"use strict";

const { readFileSync } = require("node:fs");
const process = require("node:process");
const { BasicAuth, Trino } = require("trino-client");

async function outcome(client, sql) {
  let rows = [];
  for await (const page of await client.query(sql)) {
    if (page.error) return page.error.errorName;
    rows = rows.concat(page.data ?? []);
  }
  return rows;
}

async function main() {
  const client = Trino.create({ server: process.argv[2], auth: new BasicAuth("alice") });
  const outcomes = [];
  for (const sql of JSON.parse(readFileSync(0, "utf8"))) {
    outcomes.push(await outcome(client, sql));
  }
  const endless = await client.query("SELECT * FROM tpch.sf1000.lineitem");
  const { id } = (await endless.next()).value;
  await client.cancel(id);
  outcomes.push((await client.queryInfo(id)).failureInfo.message);
  process.stdout.write(JSON.stringify(outcomes, (_, value) => (Object.is(value, -0) ? "-0" : value)));
}

main();
