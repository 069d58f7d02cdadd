//! The calls that take an operation's handle.

use std::sync::Arc;

use mortise_spi::{Error, Result};

use super::Client;
use super::sessions::DEFAULT_FETCH_SIZE;
use crate::hive::messages::*;
use crate::hive::operation::Operation;
use crate::hive::types::table_schema;

const FETCH_NEXT: i32 = 0;
const FETCH_FIRST: i32 = 4;
const MOST_ROWS: i64 = 100_000;

impl Client {
    fn operation(&self, handle: &OperationHandle) -> Result<Arc<Operation>> {
        let operation = self.hive.operation(&handle.id, |session| self.may_use(session))?;
        drop(operation.mark_in_use());
        Ok(operation)
    }

    pub(super) async fn get_status(
        &self,
        request: GetOperationStatus,
    ) -> Result<OperationStatusReply> {
        let operation = self.operation(&request.operation)?;
        let _held = operation.mark_in_use();
        operation.status(request.with_progress.unwrap_or(false)).await
    }

    pub(super) async fn cancel_operation(&self, request: OfOperation) -> Result<StatusReply> {
        self.operation(&request.operation)?.cancel();
        Ok(StatusReply::default())
    }

    pub(super) async fn close_operation(&self, request: OfOperation) -> Result<StatusReply> {
        self.hive.close_operation(&self.operation(&request.operation)?);
        Ok(StatusReply::default())
    }

    pub(super) async fn get_query_id(&self, request: OfOperation) -> Result<QueryIdReply> {
        let operation = self.operation(&request.operation)?;
        let query_id = operation.query().map(|query| query.handle().id().to_owned());
        Ok(QueryIdReply { query_id: query_id.unwrap_or_default() })
    }

    pub(super) async fn get_columns(&self, request: OfOperation) -> Result<SchemaReply> {
        let operation = self.operation(&request.operation)?;
        let _held = operation.mark_in_use();
        let schema = table_schema(&*operation.columns().await?, operation.session.version);
        Ok(SchemaReply { status: Status::default(), schema: Some(schema) })
    }

    pub(super) async fn fetch(&self, request: FetchResults) -> Result<FetchReply> {
        let operation = self.operation(&request.operation)?;
        let _held = operation.mark_in_use();
        if ![FETCH_NEXT, FETCH_FIRST].contains(&request.orientation) {
            let error = Error::unsupported("an orientation other than FETCH_NEXT or FETCH_FIRST");
            return Err(error.with_sqlstate("HY106"));
        }
        let rewind = request.orientation == FETCH_FIRST;
        let most = match request.max_rows {
            // A client would take an empty reply for the end of the result.
            ..=0 => DEFAULT_FETCH_SIZE,
            asked => asked.min(MOST_ROWS) as usize,
        };
        let (rows, has_more) = match request.fetch_type.unwrap_or(0) {
            0 => {
                let (rows, count, has_more) = operation.fetch(rewind, most).await?;
                self.hive.service.metrics.result_rows.add(count as u64);
                (rows, has_more)
            }
            1 => operation.fetch_log(rewind, most).await?,
            other => return Err(Error::unsupported(format_args!("fetch type {other}"))),
        };
        Ok(FetchReply {
            status: Status::default(),
            has_more_rows: Some(has_more),
            results: Some(rows),
        })
    }
}
