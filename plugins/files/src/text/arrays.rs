//! Converts text to the type that the survey chose for its column.

use std::sync::Arc;

use arrow_cast::parse::parse_decimal;
use mortise_spi::arrow_array::types::{
    Date32Type, Decimal128Type, Float64Type, Int64Type, TimestampMicrosecondType,
    TimestampNanosecondType,
};
use mortise_spi::arrow_array::{
    ArrayRef, ArrowPrimitiveType, BooleanArray, PrimitiveArray, StringViewArray,
};
use mortise_spi::arrow_schema::{DataType, TimeUnit};
use mortise_spi::{Error, Result};

use super::{Style, cell, dates, excerpt, numbers, trimmed};

pub(super) fn typed(
    texts: StringViewArray,
    data_type: &DataType,
    style: Style,
) -> Result<ArrayRef> {
    let column = Column { texts: &texts, data_type };
    let number = |text| numbers::parse(text, style).map(|number| number.plain);
    let moment = |text| dates::parse(text, style).map(|moment| moment.at.and_utc());
    match *data_type {
        DataType::Utf8View => Ok(Arc::new(texts)),
        DataType::Boolean => Ok(Arc::new(column.parsed::<_, BooleanArray>(cell::boolean)?)),
        DataType::Int64 => column.primitive::<Int64Type>(|text| {
            text.parse().ok().or_else(|| number(text)?.parse().ok())
        }),
        DataType::Float64 => column.primitive::<Float64Type>(|text| {
            let direct = (style == Style::American).then(|| text.parse().ok()).flatten();
            direct.or_else(|| number(text)?.parse().ok())
        }),
        DataType::Decimal128(precision, scale) => column.primitive::<Decimal128Type>(|text| {
            parse_decimal::<Decimal128Type>(&number(text)?, precision, scale).ok()
        }),
        DataType::Date32 => column.primitive::<Date32Type>(|text| {
            Some(
                dates::usual_date(text)
                    .or_else(|| Some(moment(text)?.date_naive()))?
                    .to_epoch_days(),
            )
        }),
        DataType::Timestamp(TimeUnit::Microsecond, _) => column
            .primitive::<TimestampMicrosecondType>(|text| Some(moment(text)?.timestamp_micros())),
        DataType::Timestamp(TimeUnit::Nanosecond, _) => {
            column.primitive::<TimestampNanosecondType>(|text| moment(text)?.timestamp_nanos_opt())
        }
        _ => Err(Error::unsupported(format_args!("reading text as {data_type}"))),
    }
}

struct Column<'a> {
    texts: &'a StringViewArray,
    data_type: &'a DataType,
}

impl<'a> Column<'a> {
    fn parsed<T, A>(&self, parse: impl Fn(&'a str) -> Option<T>) -> Result<A>
    where
        A: FromIterator<Option<T>>,
    {
        let value = |text| {
            parse(text).ok_or_else(|| {
                let (text, data_type) = (excerpt(text), self.data_type);
                Error::invalid_data(format!(
                    "{text} is not {data_type}, so the file has changed since its types were \
                     inferred; update its modification time and run the query again"
                ))
            })
        };
        let texts = self.texts.iter().map(|text| text.map(trimmed).filter(|t| !t.is_empty()));
        texts.map(|text| text.map(value).transpose()).collect()
    }

    fn primitive<T: ArrowPrimitiveType>(
        &self,
        parse: impl Fn(&'a str) -> Option<T::Native>,
    ) -> Result<ArrayRef> {
        let array: PrimitiveArray<T> = self.parsed(parse)?;
        Ok(Arc::new(array.with_data_type(self.data_type.clone())))
    }
}
