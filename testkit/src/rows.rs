//! Compares rows by their values, whatever their batches and layouts.

use arrow_cast::display::{ArrayFormatter, FormatOptions};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::Schema;

use crate::outcome::{Verdict, ensure, fail};

/// Each row as text. The NULL and separator markers hold a control character, so that ordinary text
/// does not look like them.
#[derive(Clone, Default)]
pub(crate) struct Rows(Vec<String>);

const NULL: &str = "\u{1}NULL";
const SEPARATOR: &str = "\u{1}, ";

fn shown(row: &str) -> String {
    format!("({})", row.chars().filter(|c| *c != '\u{1}').take(200).collect::<String>())
}

impl Rows {
    pub(crate) fn of<'a>(batches: impl IntoIterator<Item = &'a RecordBatch>) -> Verdict<Self> {
        let (mut rows, options) = (Vec::new(), FormatOptions::new().with_null(NULL));
        for batch in batches {
            let columns =
                batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options));
            let columns = columns.collect::<Result<Vec<_>, _>>()?;
            rows.extend((0..batch.num_rows()).map(|row| {
                let cells: Vec<String> =
                    columns.iter().map(|column| column.value(row).to_string()).collect();
                cells.join(SEPARATOR)
            }));
        }
        Ok(Self(rows))
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn filtered(&self, keep: &[bool]) -> Self {
        Self(
            self.0
                .iter()
                .zip(keep)
                .filter(|(_, keep)| **keep)
                .map(|(row, _)| row.clone())
                .collect(),
        )
    }

    /// The multiset difference: each row of `other` removes one equal row.
    pub(crate) fn without(&self, other: &Self) -> Self {
        let mut counts = std::collections::HashMap::<&str, usize>::new();
        other.0.iter().for_each(|row| *counts.entry(row).or_default() += 1);
        let mut is_left = |row: &&String| match counts.get_mut(row.as_str()) {
            None | Some(0) => true,
            Some(count) => {
                *count -= 1;
                false
            }
        };
        Self(self.0.iter().filter(|row| is_left(row)).cloned().collect())
    }

    /// Fails unless all the `expected` rows are present.
    pub(crate) fn include(&self, expected: &Self) -> Verdict {
        expected.all_among(self, "are missing")
    }

    /// Fails if there is any row beyond the `allowed` ones.
    pub(crate) fn lie_within(&self, allowed: &Self) -> Verdict {
        self.all_among(allowed, "are repeated or do not belong")
    }

    fn all_among(&self, others: &Self, complaint: &str) -> Verdict {
        match self.without(others).0.as_slice() {
            [] => Ok(()),
            rest @ [first, ..] => fail(format_args!(
                "{} of {} rows {complaint}, such as {}",
                rest.len(),
                self.len(),
                shown(first)
            )),
        }
    }

    /// Fails unless the rows are the `expected` ones, in any order.
    pub(crate) fn equal(&self, expected: &Self) -> Verdict {
        self.include(expected).and_then(|()| self.lie_within(expected))
    }

    pub(crate) fn equal_in_order(&self, expected: &Self) -> Verdict {
        ensure!(
            self.len() == expected.len(),
            "there are {} rows, not {}",
            self.len(),
            expected.len()
        );
        for (number, (found, expected)) in (1..).zip(self.0.iter().zip(&expected.0)) {
            ensure!(found == expected, "row {number} is {}, not {}", shown(found), shown(expected));
        }
        Ok(())
    }
}

pub(crate) fn count(batches: &[RecordBatch]) -> usize {
    batches.iter().map(RecordBatch::num_rows).sum()
}

/// Fails unless the columns have the declared names and types, and NULLs only where allowed.
pub(crate) fn conform(found: &Schema, batches: &[RecordBatch], declared: &Schema) -> Verdict {
    let outline = |schema: &Schema| {
        let fields =
            schema.fields().iter().map(|field| format!("{} {}", field.name(), field.data_type()));
        fields.collect::<Vec<_>>().join(", ")
    };
    let (found, expected) = (outline(found), outline(declared));
    ensure!(found == expected, "the columns are ({found}), not ({expected})");
    for (field, values) in
        batches.iter().flat_map(|batch| declared.fields().iter().zip(batch.columns()))
    {
        let name = field.name();
        ensure!(
            field.is_nullable() || values.null_count() == 0,
            "{name} has a NULL, and is declared without"
        );
        values.to_data().validate_full()?;
    }
    Ok(())
}

impl FromIterator<Rows> for Rows {
    fn from_iter<I: IntoIterator<Item = Rows>>(parts: I) -> Self {
        Self(parts.into_iter().flat_map(|part| part.0).collect())
    }
}
