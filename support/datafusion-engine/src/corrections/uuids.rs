//! Converts between UUIDs and text. To DataFusion, a UUID is only sixteen bytes.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, FixedSizeBinaryArray, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::arrow::error::ArrowError;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::{Expr, ExprSchemable};
use mortise_spi::types::NamedType;

use super::function::{Internal, map_value, result_of};

pub(crate) fn uuid() -> Field {
    NamedType::new("arrow.uuid", DataType::FixedSizeBinary(16), "").field("")
}

pub(crate) fn parse_uuid(text: &str) -> Result<[u8; 16], ArrowError> {
    let is_grouped = text.split('-').map(str::len).eq([8, 4, 4, 4, 12]) && !text.starts_with('+');
    let number = u128::from_str_radix(&text.replace('-', ""), 16).ok().filter(|_| is_grouped);
    let form = "a UUID must be hexadecimal digits in groups of 8, 4, 4, 4 and 12";
    number.map(u128::to_be_bytes).ok_or_else(|| ArrowError::ParseError(form.to_owned()))
}

fn format_uuid(bytes: &[u8]) -> String {
    let digits = |part: &[u8]| part.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| digits(&bytes[group])).join("-")
}

pub(super) static FROM_TEXT: Internal = Internal {
    name: "$uuid",
    arguments: 1,
    is_strict: true,
    result: |_| Ok(Arc::new(uuid())),
    invoke: |call| {
        map_value(&call.args[0], |texts| {
            let texts = cast(texts, &DataType::Utf8)?;
            let values = texts.as_string::<i32>().iter().map(|it| it.map(parse_uuid).transpose());
            let values = values.collect::<Result<Vec<_>, _>>()?.into_iter();
            Ok(Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(values, 16)?))
        })
    },
    preimage: None,
};

pub(super) static TO_TEXT: Internal = Internal {
    name: "$uuid_text",
    arguments: 1,
    is_strict: true,
    result: |call| Ok(result_of(call, DataType::Utf8)),
    invoke: |call| {
        map_value(&call.args[0], |values| {
            let values = cast(values, uuid().data_type())?;
            let texts = values.as_fixed_size_binary().iter().map(|it| it.map(format_uuid));
            Ok(Arc::new(texts.collect::<StringArray>()))
        })
    },
    preimage: None,
};

fn is_uuid(expr: &Expr, schema: &DFSchema) -> bool {
    let has_name = |field: &Field| field.extension_type_name() == uuid().extension_type_name();
    expr.to_field(schema).is_ok_and(|(_, field)| has_name(&field))
}

/// If one of the operands is a UUID, reads those that are text as UUIDs. Says whether it did.
pub(crate) fn text_to_uuids(operands: &mut [&mut Expr], schema: &DFSchema) -> bool {
    let is_text = |expr: &Expr| expr.get_type(schema).is_ok_and(|of| of.is_string());
    if !operands.iter().any(|it| is_text(it)) || !operands.iter().any(|it| is_uuid(it, schema)) {
        return false;
    }
    for text in operands.iter_mut().filter(|it| is_text(it)) {
        **text = FROM_TEXT.call(vec![std::mem::take(text)]);
    }
    true
}

pub(super) fn correct_cast(mut expr: Expr, schema: &DFSchema) -> Transformed<Expr> {
    let Expr::Cast(cast) = &mut expr else {
        return Transformed::no(expr);
    };
    let function = if cast.field.data_type().is_string() && is_uuid(&cast.expr, schema) {
        &TO_TEXT
    } else if cast.field.extension_type_name() == uuid().extension_type_name()
        && cast.expr.get_type(schema).is_ok_and(|of| of.is_string())
    {
        &FROM_TEXT
    } else {
        return Transformed::no(expr);
    };
    *cast.expr = function.call(vec![std::mem::take(&mut cast.expr)]);
    Transformed::yes(expr)
}
