//! Turns an engine's filter into one with the same meaning on the table's own columns.

use mortise_spi::arrow_schema::{DataType, FieldRef};
use mortise_spi::{Error, Predicate, Result, Value};

use crate::{FloatOrder, convert};

pub(crate) struct FilterTranslator<'a> {
    /// Finds a column as the engine sees it, and as the table has it.
    pub(crate) column: &'a dyn Fn(&String) -> Result<[FieldRef; 2]>,
    pub(crate) floats: FloatOrder,
}

/// The same value in another type, if that type has it.
pub(crate) fn convert_value(value: &Value, from: &DataType, to: &DataType) -> Option<Value> {
    let array = value.to_array(from).ok()?;
    let is_exact =
        from != &DataType::Float32 || Value::from_array(&array, 0).as_ref() == Some(value);
    Value::from_array(&convert(&array, to).ok().filter(|_| is_exact)?, 0)
}

fn is_text(field: &FieldRef) -> bool {
    matches!(field.data_type(), DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View)
}

fn depth(filter: &Predicate) -> usize {
    1 + match filter {
        Predicate::Not { predicate } => depth(predicate),
        Predicate::And { predicates } | Predicate::Or { predicates } => {
            predicates.iter().map(depth).max().unwrap_or(0)
        }
        _ => 0,
    }
}

fn require_pattern(pattern: &str) -> Result<()> {
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        if character == '\\' && !matches!(characters.next(), Some('%' | '_' | '\\')) {
            return Err(Error::invalid_input("in a pattern, a backslash must precede %, _ or \\"));
        }
    }
    Ok(())
}

impl FilterTranslator<'_> {
    /// `None` if no filter of the SPI has that meaning. The engine must then apply its own.
    pub(crate) fn translate(&self, filter: &Predicate) -> Result<Option<Predicate>> {
        Ok(self.part(filter)?.filter(|it| depth(it) <= Predicate::MAX_DEPTH))
    }

    fn part(&self, filter: &Predicate) -> Result<Option<Predicate>> {
        let all = |parts: &[Predicate]| {
            let parts = parts.iter().map(|part| self.part(part));
            Result::<_>::Ok(parts.collect::<Result<Option<Vec<_>>>>()?.filter(|it| !it.is_empty()))
        };
        let text_column = |name| {
            let [_, stored] = (self.column)(name)?;
            Result::<_>::Ok(is_text(&stored).then(|| stored.name().clone()))
        };
        Ok(match filter {
            Predicate::Compare { column, op, value } => self
                .stored_values(column, std::slice::from_ref(value))?
                .and_then(|(column, mut values)| self.floats.compare(column, *op, values.pop()?)),
            Predicate::In { column, values } => self
                .stored_values(column, values)?
                .and_then(|(column, values)| self.floats.among(column, values)),
            Predicate::IsNull { column } => {
                use DataType::{Dictionary, Null, RunEndEncoded, Union};
                let [_, stored] = (self.column)(column)?;
                // Engines and connectors disagree on when these are NULL.
                let is_plain = !matches!(
                    stored.data_type(),
                    Null | Dictionary(..) | RunEndEncoded(..) | Union(..)
                );
                is_plain.then(|| Predicate::IsNull { column: stored.name().clone() })
            }
            Predicate::StartsWith { column, prefix } => text_column(column)?
                .map(|column| Predicate::StartsWith { column, prefix: prefix.clone() }),
            Predicate::Like { column, pattern } => {
                require_pattern(pattern)?;
                text_column(column)?
                    .map(|column| Predicate::Like { column, pattern: pattern.clone() })
            }
            Predicate::Not { predicate } => {
                self.part(predicate)?.map(|it| Predicate::Not { predicate: Box::new(it) })
            }
            Predicate::And { predicates } => {
                all(predicates)?.map(|predicates| Predicate::And { predicates })
            }
            Predicate::Or { predicates } => {
                all(predicates)?.map(|predicates| Predicate::Or { predicates })
            }
            _ => None,
        })
    }

    /// The column's own name, and the values in its own type.
    fn stored_values(
        &self,
        name: &String,
        values: &[Value],
    ) -> Result<Option<(String, Vec<Value>)>> {
        let [seen, stored] = (self.column)(name)?;
        let (from, to) = (seen.data_type(), stored.data_type());
        // Only floats have two zeros and NaN, so they are never compared as another kind of number.
        if from.is_floating() != to.is_floating() || values.is_empty() {
            return Ok(None);
        }
        let values = values.iter().map(|value| convert_value(value, from, to));
        Ok(values.collect::<Option<_>>().map(|values| (stored.name().clone(), values)))
    }
}
