//! The status fields of a page. An absent field is left out, because `null` breaks clients.

use mortise_host::QueryStats;
use mortise_spi::Error;
use serde_json::{Value, json};

use super::columns::{self, TypeForm};
use super::error_codes::ErrorCode;
use crate::lifecycle::{Header, Phase, Query};

/// The fields of every page. Once the query has begun, this may block.
pub(crate) fn document(query: &Query, base: &str) -> Value {
    let id = query.handle().id();
    json!({
        "id": id,
        "infoUri": format!("{base}/v1/query/{id}"),
        "stats": stats(query),
        "warnings": warnings(query),
    })
}

fn warnings(query: &Query) -> Vec<Value> {
    // A client may keep only one warning for each code, so each gets its own.
    const FIRST_CODE: u32 = 0x7fff_0000;
    let warning = |(code, message)| json!({ "warningCode": { "code": code, "name": "PLUGIN_WARNING" }, "message": message });
    (FIRST_CODE..).zip(query.handle().warnings()).map(warning).collect()
}

/// Adds what is known once the query has started.
pub(crate) fn describe(document: &mut Value, header: &Header, form: TypeForm) {
    document["columns"] = columns::describe(&header.columns, form);
    if let Some(update_type) = header.update_type {
        document["updateType"] = json!(update_type);
    }
}

/// Builds the last page of a failed query, and fails the query with `error` if it has not failed
/// yet.
pub(crate) fn failed(query: &Query, base: &str, error: Error) -> Value {
    query.undelivered(error.clone());
    let (mut document, code) = (document(query, base), ErrorCode::of(&error));
    document["error"] = json!({
        "message": error.to_string(),
        "sqlState": error.sqlstate(),
        "errorCode": code.number,
        "errorName": code.name,
        "errorType": code.kind(),
        "failureInfo": failure(&error),
    });
    add_location(&mut document["error"], &error);
    document
}

/// An error in the form of a Java exception.
pub(crate) fn failure(error: &Error) -> Value {
    let code = ErrorCode::of(error);
    let mut failure = json!({
        "type": format!("mortise.{:?}", error.kind()),
        "message": error.to_string(),
        "suppressed": [],
        "stack": [],
        "errorCode": {
            "code": code.number,
            "name": code.name,
            "type": code.kind(),
            "retriable": error.is_retryable(),
        },
    });
    add_location(&mut failure, error);
    failure
}

fn add_location(object: &mut Value, error: &Error) {
    if let Some(at) = error.location().filter(|at| at.line > 0 && at.column > 0) {
        object["errorLocation"] = json!({ "lineNumber": at.line, "columnNumber": at.column });
    }
}

pub(crate) fn stats(query: &Query) -> Value {
    let (phase, stats): (_, QueryStats) = (query.phase(), query.handle().stats());
    let state = match phase {
        Phase::Waiting | Phase::Queued => "QUEUED",
        Phase::Planning => "PLANNING",
        Phase::Running => "RUNNING",
        Phase::Finishing => "FINISHING",
        Phase::Finished => "FINISHED",
        Phase::Failed => "FAILED",
    };
    let begun_splits = stats.running_splits + stats.completed_splits;
    let mut figures = json!({
        "state": state,
        "queued": state == "QUEUED",
        "scheduled": phase >= Phase::Running,
        "nodes": 1,
        "totalSplits": stats.total_splits,
        "queuedSplits": stats.total_splits.saturating_sub(begun_splits),
        "runningSplits": stats.running_splits,
        "completedSplits": stats.completed_splits,
        "cpuTimeMillis": stats.engine.cpu_millis,
        "wallTimeMillis": stats.elapsed.saturating_sub(stats.queued).as_millis() as u64,
        "queuedTimeMillis": stats.queued.as_millis() as u64,
        "elapsedTimeMillis": stats.elapsed.as_millis() as u64,
        "processedRows": stats.processed_rows,
        "processedBytes": stats.processed_bytes,
        "physicalInputBytes": stats.processed_bytes,
        "physicalWrittenBytes": stats.written_bytes,
        "peakMemoryBytes": stats.engine.peak_memory_bytes,
        "spilledBytes": stats.engine.spilled_bytes,
    });
    // Splits are listed lazily, so their total is not known until the end.
    if phase == Phase::Finished {
        figures["progressPercentage"] = json!(100.0);
    }
    figures
}
