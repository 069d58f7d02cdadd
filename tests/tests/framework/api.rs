//! A private field can take `Send` or `Sync` from a public type, and so break its users.

use mortise_host::*;
use mortise_spi::*;

const fn moves<T: Send + Unpin + 'static>() {}
const fn is_shared<T: Send + Sync + Unpin + 'static>() {}

const _: () = {
    is_shared::<(Context, Error, Config, Descriptor, Envelope, Export, Statement, PlanInfo)>();
    is_shared::<(ScanRequest, ScanPlan, WriteRequest, EncodedSegment, SegmentHandle)>();
    is_shared::<(Host, HostBuilder, Catalog, SqlSession, Query, QueryHandle, Report)>();
    is_shared::<(Spooling, SegmentOptions, WorkerOptions, Segment, AsyncStream<Segment>)>();
    moves::<(BatchStream, ByteStream, SplitSource, PlannedQuery, QueryResult, Segments)>();
};
