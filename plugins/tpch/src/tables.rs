//! The eight tables: their columns, and the generator of each.

use std::sync::LazyLock;

use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{BatchStream, Context, Result};
use tpchgen::decimal::TPCHDecimal;
use tpchgen::distribution::Distributions;
use tpchgen::generators::{
    Customer, CustomerGenerator, LineItem, LineItemGenerator, Nation, NationGenerator, Order,
    OrderGenerator, Part, PartGenerator, PartSupp, PartSuppGenerator, Region, RegionGenerator,
    Supplier, SupplierGenerator,
};
use tpchgen::text::TextPool;

use crate::columns::Values::{Comment, Date, Decimal, Formatted, Int32, Int64, Text};
use crate::columns::{Columns, batches, schema};
use crate::scale::Slice;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum TpchTable {
    Customer,
    LineItem,
    Nation,
    Orders,
    Part,
    PartSupp,
    Region,
    Supplier,
}

/// A small text for the generators' own comments, which we discard. Their default constructors
/// would build the real text, which takes 300 MiB.
static STAND_IN_TEXT: LazyLock<TextPool> =
    LazyLock::new(|| TextPool::new(1024, Distributions::static_default()));

impl TpchTable {
    pub(crate) const ALL: [Self; 8] = [
        Self::Customer,
        Self::LineItem,
        Self::Nation,
        Self::Orders,
        Self::Part,
        Self::PartSupp,
        Self::Region,
        Self::Supplier,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Customer => "customer",
            Self::LineItem => "lineitem",
            Self::Nation => "nation",
            Self::Orders => "orders",
            Self::Part => "part",
            Self::PartSupp => "partsupp",
            Self::Region => "region",
            Self::Supplier => "supplier",
        }
    }

    /// `None` for a table that is the same at every scale.
    pub(crate) fn units_at_scale_1(self) -> Option<i32> {
        match self {
            Self::Customer => Some(150_000),
            Self::LineItem | Self::Orders => Some(1_500_000),
            Self::Part | Self::PartSupp => Some(200_000),
            Self::Supplier => Some(10_000),
            Self::Nation | Self::Region => None,
        }
    }

    pub(crate) fn schema(self) -> SchemaRef {
        match self {
            Self::Customer => schema(CUSTOMER),
            Self::LineItem => schema(LINE_ITEM),
            Self::Nation => schema(NATION),
            Self::Orders => schema(ORDERS),
            Self::Part => schema(PART),
            Self::PartSupp => schema(PART_SUPP),
            Self::Region => schema(REGION),
            Self::Supplier => schema(SUPPLIER),
        }
    }

    pub(crate) fn read(self, ctx: &Context, slice: Slice, names: &[String]) -> Result<BatchStream> {
        let (factor, part, parts) = (slice.scale.factor(), slice.split.part, slice.split.parts);
        let (words, text) = (Distributions::static_default(), &*STAND_IN_TEXT);
        macro_rules! read {
            ($columns:ident, $generator:ident $(, $argument:expr)*) => {{
                let rows =
                    $generator::new_with_distributions_and_text_pool($($argument,)* words, text);
                batches(ctx, slice, $columns, names, rows.iter())
            }};
        }
        match self {
            Self::Customer => read!(CUSTOMER, CustomerGenerator, factor, part, parts),
            Self::LineItem => read!(LINE_ITEM, LineItemGenerator, factor, part, parts),
            Self::Nation => read!(NATION, NationGenerator),
            Self::Orders => read!(ORDERS, OrderGenerator, factor, part, parts),
            Self::Part => read!(PART, PartGenerator, factor, part, parts),
            Self::Region => read!(REGION, RegionGenerator),
            Self::Supplier => read!(SUPPLIER, SupplierGenerator, factor, part, parts),
            Self::PartSupp => {
                let rows = PartSuppGenerator::new_with_text_pool(factor, part, parts, text);
                batches(ctx, slice, PART_SUPP, names, rows.iter())
            }
        }
    }
}

const CUSTOMER: Columns<Customer<'static>> = &[
    ("c_custkey", Int64(|row| row.c_custkey)),
    ("c_name", Formatted(|row| &row.c_name)),
    ("c_address", Formatted(|row| &row.c_address)),
    ("c_nationkey", Int64(|row| row.c_nationkey)),
    ("c_phone", Formatted(|row| &row.c_phone)),
    ("c_acctbal", Decimal(|row| row.c_acctbal)),
    ("c_mktsegment", Text(|row| row.c_mktsegment)),
    ("c_comment", Comment),
];

const LINE_ITEM: Columns<LineItem<'static>> = &[
    ("l_orderkey", Int64(|row| row.l_orderkey)),
    ("l_partkey", Int64(|row| row.l_partkey)),
    ("l_suppkey", Int64(|row| row.l_suppkey)),
    ("l_linenumber", Int32(|row| row.l_linenumber)),
    ("l_quantity", Decimal(|row| TPCHDecimal(row.l_quantity * 100))),
    ("l_extendedprice", Decimal(|row| row.l_extendedprice)),
    ("l_discount", Decimal(|row| row.l_discount)),
    ("l_tax", Decimal(|row| row.l_tax)),
    ("l_returnflag", Text(|row| row.l_returnflag)),
    ("l_linestatus", Text(|row| row.l_linestatus)),
    ("l_shipdate", Date(|row| row.l_shipdate)),
    ("l_commitdate", Date(|row| row.l_commitdate)),
    ("l_receiptdate", Date(|row| row.l_receiptdate)),
    ("l_shipinstruct", Text(|row| row.l_shipinstruct)),
    ("l_shipmode", Text(|row| row.l_shipmode)),
    ("l_comment", Comment),
];

const NATION: Columns<Nation<'static>> = &[
    ("n_nationkey", Int64(|row| row.n_nationkey)),
    ("n_name", Text(|row| row.n_name)),
    ("n_regionkey", Int64(|row| row.n_regionkey)),
    ("n_comment", Comment),
];

const ORDERS: Columns<Order<'static>> = &[
    ("o_orderkey", Int64(|row| row.o_orderkey)),
    ("o_custkey", Int64(|row| row.o_custkey)),
    ("o_orderstatus", Text(|row| row.o_orderstatus.as_str())),
    ("o_totalprice", Decimal(|row| row.o_totalprice)),
    ("o_orderdate", Date(|row| row.o_orderdate)),
    ("o_orderpriority", Text(|row| row.o_orderpriority)),
    ("o_clerk", Formatted(|row| &row.o_clerk)),
    ("o_shippriority", Int32(|row| row.o_shippriority)),
    ("o_comment", Comment),
];

const PART: Columns<Part<'static>> = &[
    ("p_partkey", Int64(|row| row.p_partkey)),
    ("p_name", Formatted(|row| &row.p_name)),
    ("p_mfgr", Formatted(|row| &row.p_mfgr)),
    ("p_brand", Formatted(|row| &row.p_brand)),
    ("p_type", Text(|row| row.p_type)),
    ("p_size", Int32(|row| row.p_size)),
    ("p_container", Text(|row| row.p_container)),
    ("p_retailprice", Decimal(|row| row.p_retailprice)),
    ("p_comment", Comment),
];

const PART_SUPP: Columns<PartSupp<'static>> = &[
    ("ps_partkey", Int64(|row| row.ps_partkey)),
    ("ps_suppkey", Int64(|row| row.ps_suppkey)),
    ("ps_availqty", Int32(|row| row.ps_availqty)),
    ("ps_supplycost", Decimal(|row| row.ps_supplycost)),
    ("ps_comment", Comment),
];

const REGION: Columns<Region<'static>> = &[
    ("r_regionkey", Int64(|row| row.r_regionkey)),
    ("r_name", Text(|row| row.r_name)),
    ("r_comment", Comment),
];

const SUPPLIER: Columns<Supplier> = &[
    ("s_suppkey", Int64(|row| row.s_suppkey)),
    ("s_name", Formatted(|row| &row.s_name)),
    ("s_address", Formatted(|row| &row.s_address)),
    ("s_nationkey", Int64(|row| row.s_nationkey)),
    ("s_phone", Formatted(|row| &row.s_phone)),
    ("s_acctbal", Decimal(|row| row.s_acctbal)),
    ("s_comment", Comment),
];
