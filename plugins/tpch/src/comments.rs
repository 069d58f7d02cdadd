//! The comment columns: random substrings of the [`Text`], chosen as dbgen chooses them.

use std::ops::Range;

use mortise_spi::arrow_array::StringViewArray;
use mortise_spi::arrow_array::builder::make_view;
use mortise_spi::{Context, Result};
use tpchgen::generators::SupplierGenerator;
use tpchgen::random::RowRandomInt;

use crate::scale::{Slice, UnitSizes};
use crate::tables::TpchTable;
use crate::text::{TEXT_LENGTH, Text};

/// The comments of one split, in order.
pub(crate) struct Comments {
    random: RowRandomInt,
    shortest: i32,
    longest: i32,
    unit_sizes: UnitSizes,
    left_in_unit: usize,
    reviews: Option<Reviews>,
}

impl Comments {
    pub(crate) fn new(slice: &Slice) -> Self {
        // dbgen's seed for the column, its mean length, and the most rows that a unit has.
        let (seed, mean_length, most_rows) = match slice.table {
            TpchTable::Customer => (1_335_826_707, 73, 1),
            TpchTable::LineItem => (1_095_462_486, 27, 7),
            TpchTable::Nation => (606_179_079, 72, 1),
            TpchTable::Orders => (276_090_261, 49, 1),
            TpchTable::Part => (804_159_733, 14, 1),
            TpchTable::PartSupp => (1_961_692_154, 124, 4),
            TpchTable::Region => (1_500_869_201, 72, 1),
            TpchTable::Supplier => (1_341_315_363, 63, 1),
        };
        Self {
            random: stream(seed, 2 * most_rows, slice),
            shortest: mean_length * 2 / 5,
            longest: mean_length * 8 / 5,
            unit_sizes: slice.unit_sizes(),
            left_in_unit: 0,
            reviews: (slice.table == TpchTable::Supplier).then(|| Reviews::new(slice)),
        }
    }

    pub(crate) fn next_array(&mut self, ctx: &Context, rows: usize) -> Result<StringViewArray> {
        let cuts: Vec<_> = (0..rows).map(|_| self.next_cut()).collect();
        let mut bytes = Text::get(ctx)?.join(&cuts);
        let (mut views, mut start) = (Vec::with_capacity(rows), 0);
        for cut in cuts {
            let comment = &mut bytes[start..start + cut.len()];
            if let Some(reviews) = &mut self.reviews {
                reviews.maybe_insert(comment);
            }
            views.push(make_view(comment, 0, start as u32));
            start += cut.len();
        }
        Ok(StringViewArray::try_new(views.into(), vec![bytes.into()], None)?)
    }

    fn next_cut(&mut self) -> Range<usize> {
        if self.left_in_unit == 0 {
            self.left_in_unit = self.unit_sizes.next().unwrap_or(1);
        }
        let start = self.random.next_int(0, TEXT_LENGTH as i32 - self.longest) as usize;
        let length = self.random.next_int(self.shortest, self.longest) as usize;
        self.left_in_unit -= 1;
        if self.left_in_unit == 0 {
            self.random.row_finished();
        }
        start..start + length
    }
}

/// "Customer ... Complaints" or "Customer ... Recommends", for one supplier in a thousand.
struct Reviews([RowRandomInt; 4]);

impl Reviews {
    fn new(slice: &Slice) -> Self {
        let seeds = [202_794_285, 263_032_577, 715_851_524, 753_643_799];
        Self(seeds.map(|seed| stream(seed, 1, slice)))
    }

    fn maybe_insert(&mut self, comment: &mut [u8]) {
        let [chance, gap, place, verdict] = &mut self.0;
        if chance.next_int(1, 10_000) <= SupplierGenerator::BBB_COMMENTS_PER_SCALE_BASE {
            let spare = (comment.len() - SupplierGenerator::BBB_COMMENT_LENGTH) as i32;
            let gap = gap.next_int(0, spare);
            let place = place.next_int(0, spare - gap) as usize;
            let verdict = if verdict.next_int(0, 100) < SupplierGenerator::BBB_COMPLAINT_PERCENT {
                SupplierGenerator::BBB_COMPLAINT_TEXT
            } else {
                SupplierGenerator::BBB_RECOMMEND_TEXT
            };
            let subject = SupplierGenerator::BBB_BASE_TEXT;
            for (at, word) in [(place, subject), (place + subject.len() + gap as usize, verdict)] {
                comment[at..at + word.len()].copy_from_slice(word.as_bytes());
            }
        }
        self.0.iter_mut().for_each(RowRandomInt::row_finished);
    }
}

/// A random stream, wound forward to the start of `slice`.
fn stream(seed: i64, draws_per_unit: i32, slice: &Slice) -> RowRandomInt {
    let mut random = RowRandomInt::new(seed, draws_per_unit);
    random.advance_rows(slice.units.start);
    random
}
