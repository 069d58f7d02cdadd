//! How large a table is, and how it divides.
//!
//! The generators count in units: a part for `partsupp`, an order for `lineitem`, else a row.

use std::ops::Range;

use mortise_spi::{Error, ErrorKind, Result, sqlstate};
use tpchgen::dates::GenerateUtils;
use tpchgen::generators::OrderGenerator;
use tpchgen::random::RandomBoundedInt;

use crate::TpchSplit;
use crate::tables::TpchTable;

/// A scale factor that the generators can produce.
#[derive(Clone, Copy)]
pub(crate) struct Scale(f64);

impl Scale {
    pub(crate) const LISTED: [&str; 10] = [
        "tiny", "sf1", "sf10", "sf100", "sf300", "sf1000", "sf3000", "sf10000", "sf30000",
        "sf100000",
    ];

    /// The scale that a schema's name stands for, or `None` if the name is of another form.
    pub(crate) fn of_schema(schema: &str) -> Result<Option<Self>> {
        let number = if schema == "tiny" { Some("0.01") } else { schema.strip_prefix("sf") };
        let is_plain = |text: &&str| text.bytes().all(|b| b.is_ascii_digit() || b == b'.');
        let Some(factor) = number.filter(is_plain).and_then(|text| text.parse().ok()) else {
            return Ok(None);
        };
        // Below the first range there is no supplier. Between the two, part keys overflow
        // the 32-bit random numbers that the generators use until 30000.
        if (0.0001..=10_000.0).contains(&factor) || (30_000.0..=100_000.0).contains(&factor) {
            return Ok(Some(Self(factor)));
        }
        let message = format!(
            "schema '{schema}' does not exist: a scale factor is from 0.0001 to 10000, \
             or from 30000 to 100000"
        );
        Err(Error::new(ErrorKind::NotFound, message).with_sqlstate(sqlstate::SCHEMA_NOT_FOUND))
    }

    pub(crate) fn factor(self) -> f64 {
        self.0
    }

    pub(crate) fn units(self, table: TpchTable) -> i64 {
        self.units_of_part(table, 1, 1).end
    }

    /// The table's row count. It is exact except for `lineitem`, where it is an estimate.
    pub(crate) fn rows(self, table: TpchTable) -> i64 {
        self.units(table) * mean_rows_per_unit(table)
    }

    /// The number of parts. The last takes the remainder, and stays under twice the usual size.
    pub(crate) fn parts(self, table: TpchTable, rows_per_part: i64) -> i32 {
        if table.units_at_scale_1().is_none() {
            return 1;
        }
        let units_per_part = (rows_per_part / mean_rows_per_unit(table)).max(1);
        (self.units(table) / units_per_part).max(1).try_into().unwrap_or(i32::MAX)
    }

    fn units_of_part(self, table: TpchTable, part: i32, parts: i32) -> Range<i64> {
        let Some(base) = table.units_at_scale_1() else {
            return 0..if table == TpchTable::Nation { 25 } else { 5 };
        };
        let start = GenerateUtils::calculate_start_index(base, self.0, part, parts);
        start..start + GenerateUtils::calculate_row_count(base, self.0, part, parts)
    }
}

fn mean_rows_per_unit(table: TpchTable) -> i64 {
    if matches!(table, TpchTable::PartSupp | TpchTable::LineItem) { 4 } else { 1 }
}

/// The rows of one split.
pub(crate) struct Slice {
    pub(crate) table: TpchTable,
    pub(crate) scale: Scale,
    pub(crate) split: TpchSplit,
    pub(crate) units: Range<i64>,
}

impl Slice {
    pub(crate) fn new(table: TpchTable, scale: Scale, split: TpchSplit) -> Result<Self> {
        let TpchSplit { part, parts } = split;
        if !(1..=parts).contains(&part) || parts > scale.parts(table, 1) {
            let name = table.name();
            return Err(Error::invalid_input(format!("{name} has no part {part} of {parts}")));
        }
        Ok(Self { table, scale, split, units: scale.units_of_part(table, part, parts) })
    }

    /// How many rows each of its units has.
    pub(crate) fn unit_sizes(&self) -> UnitSizes {
        let lines = (self.table == TpchTable::LineItem).then(|| {
            let mut lines = OrderGenerator::create_line_count_random();
            lines.advance_rows(self.units.start);
            lines
        });
        UnitSizes { units: self.units.clone(), fixed: mean_rows_per_unit(self.table), lines }
    }
}

pub(crate) struct UnitSizes {
    units: Range<i64>,
    fixed: i64,
    lines: Option<RandomBoundedInt>,
}

impl Iterator for UnitSizes {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        self.units.next()?;
        let Some(lines) = &mut self.lines else {
            return Some(self.fixed as usize);
        };
        let count = lines.next_value();
        lines.row_finished();
        Some(count as usize)
    }
}
