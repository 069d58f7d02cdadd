//! Matches the columns of a table's files and folders by name.

use std::collections::HashMap;

use mortise_spi::arrow_schema::{DataType, Field, Schema, TimeUnit};
use mortise_spi::{Error, Result, Table};

use super::{Content, Snapshot, TableFile, partitions};
use crate::columnar::{common_type, map_leaf_types, portable_type, shown_type, without_seconds};
use crate::names::{check_column_count, column_names, fold};
use crate::payloads::Source;
use crate::settings::TextSettings;
use crate::text::{Conventions, Kind, Style};
use crate::write::{Manifest, is_ours};

/// A table that this connector created has the columns that it was given.
pub(super) fn declared(
    folder: &str,
    mut files: Vec<TableFile>,
    manifest: &Manifest,
) -> Result<Snapshot> {
    let table = manifest.table();
    let partition_columns = manifest.layout()?.partition_columns;
    for file in &mut files {
        let matched = match_declared(file, &table.columns, &partition_columns)
            .and_then(|()| match_partitions(folder, file, &table.columns, &partition_columns, &[]));
        matched.map_err(|error| file.file.name_in(error))?;
    }
    Ok(Snapshot { table, partition_columns, files, warnings: Vec::new() })
}

fn match_declared(file: &mut TableFile, columns: &Schema, partitions: &[String]) -> Result<()> {
    let Content::Parquet(footer) = &*file.content else { return Ok(()) };
    for (at, stored) in footer.columns().fields().iter().enumerate() {
        let fits = |declared: &DataType| {
            let expected = shown_type(&map_leaf_types(&portable_type(declared), without_seconds));
            common_type(&expected, stored.data_type()).is_some_and(|common| common == expected)
        };
        match position(columns, stored.name()) {
            Some(column) if partitions.contains(columns.field(column).name()) => {}
            Some(column)
                if is_ours(file.file.name()) || fits(columns.field(column).data_type()) =>
            {
                file.sources.insert(column, Source::Stored(at, Style::American));
            }
            _ => {
                return Err(Error::invalid_data(format!(
                    "its table has no column {:?} of type {}; move the file out of the table",
                    stored.name(),
                    stored.data_type()
                )));
            }
        }
    }
    Ok(())
}

fn position(columns: &Schema, name: &str) -> Option<usize> {
    let fields = columns.fields();
    let folded = || fields.iter().position(|field| fold(field.name()) == fold(name));
    fields.find(name).map(|(at, _)| at).or_else(folded)
}

fn match_partitions(
    folder: &str,
    file: &mut TableFile,
    columns: &Schema,
    partition_columns: &[String],
    with_null_words: &[String],
) -> Result<()> {
    for (key, text) in partitions::parse(folder, &file.file.path) {
        let Some(column) = position(columns, &key) else { continue };
        let field = columns.field(column);
        let is_null =
            |text: &String| with_null_words.contains(field.name()) && partitions::is_missing(text);
        if let Some(text) =
            text.filter(|text| !is_null(text) && partition_columns.contains(field.name()))
        {
            let value = partitions::value(&key, &text, field.data_type())?;
            file.sources.insert(column, Source::Constant(value));
        }
    }
    Ok(())
}

/// Any other table has the columns of all its files, and then the keys of its folders.
pub(super) fn inferred(
    path: &str,
    mut files: Vec<TableFile>,
    settings: &TextSettings,
) -> Result<Snapshot> {
    let conventions = Conventions::shown_by(files.iter().filter_map(|file| file.content.survey()));
    let mut merged = MergedColumns::default();
    for file in &mut files {
        merged.add(file, conventions, settings).map_err(|error| file.file.name_in(error))?;
    }
    let warnings = merged.columns.iter_mut().filter_map(MergedColumn::fit_distant_dates).collect();
    let mut fields: Vec<Field> = merged.columns.iter().map(|c| c.field(files.len())).collect();
    if fields.is_empty() {
        return Err(Error::invalid_data(format!("{path:?} is empty, so it has no columns")));
    }

    let mut keys: Vec<(String, Vec<String>)> = Vec::new();
    for file in &files {
        for (key, value) in partitions::parse(path, &file.file.path) {
            let key = fold(&key);
            // Some writers repeat the key in the files, which then know its type better.
            if let Some(column) = merged.positions.get(&key) {
                if file.sources.contains_key(column) || file.content.sections() == 0 {
                    continue;
                }
                return Err(file.file.name_in(Error::invalid_data(format!(
                    "{key:?} is only in its folder's name, but a column in other files of the \
                     table; keep it in all of them or in none"
                ))));
            }
            match keys.iter_mut().find(|(known, _)| *known == key) {
                Some((_, values)) => values.extend(value),
                None => keys.push((key, value.into_iter().collect())),
            }
        }
    }
    fields.extend(keys.iter().map(|(key, values)| {
        Field::new(key, partitions::infer(values.iter().map(String::as_str)), true)
    }));
    let with_null_words = keys.iter().filter(|(_, values)| partitions::can_be_missing(values));
    let with_null_words: Vec<String> = with_null_words.map(|(key, _)| key.clone()).collect();
    let partition_columns: Vec<String> = keys.into_iter().map(|(key, _)| key).collect();
    let table = Table::new(Schema::new(fields).into());
    for file in &mut files {
        match_partitions(path, file, &table.columns, &partition_columns, &with_null_words)
            .map_err(|error| file.file.name_in(error))?;
    }
    Ok(Snapshot { table, partition_columns, files, warnings })
}

#[derive(Default)]
struct MergedColumns {
    columns: Vec<MergedColumn>,
    positions: HashMap<String, usize>,
}

struct MergedColumn {
    name: String,
    /// What Parquet files declare, with the first file that did.
    declared: Option<(Field, String)>,
    /// What text files hold.
    kind: Kind,
    /// How many files promise that it has no NULL.
    required_by: usize,
    /// The first file in which it has timestamps that nanoseconds cannot hold.
    beyond_nanos: Option<String>,
}

impl MergedColumn {
    fn field(&self, files: usize) -> Field {
        match &self.declared {
            Some((field, _)) => {
                field.clone().with_name(&self.name).with_nullable(self.required_by < files)
            }
            None => Field::new(&self.name, self.kind.data_type(), true),
        }
    }

    /// No unit holds both distant dates and nanoseconds. Keeps the dates, and returns a warning.
    fn fit_distant_dates(&mut self) -> Option<String> {
        let (path, (field, _)) = (self.beyond_nanos.as_ref()?, self.declared.as_mut()?);
        let coarser = map_leaf_types(field.data_type(), |leaf| match leaf {
            DataType::Timestamp(TimeUnit::Nanosecond, zone) => {
                DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
            }
            other => other.clone(),
        });
        (coarser != *field.data_type()).then(|| {
            field.set_data_type(coarser);
            format!(
                "the timestamps of column {:?} are cut to microseconds, because {path:?} has \
                 some outside the years 1677 to 2262, which nanoseconds cannot hold",
                self.name
            )
        })
    }

    fn declare(&mut self, field: &Field, path: &str) -> Result<()> {
        self.required_by += usize::from(!field.is_nullable());
        let (known, first) = self.declared.get_or_insert_with(|| (field.clone(), path.to_owned()));
        let common = common_type(known.data_type(), field.data_type()).ok_or_else(|| {
            Error::invalid_data(format!(
                "its column {:?} is {}, but {} in {first:?}; rewrite one, or move it to another \
                 table",
                self.name,
                field.data_type(),
                known.data_type()
            ))
        })?;
        known.set_data_type(common);
        Ok(())
    }
}

impl MergedColumns {
    fn position(&mut self, name: String) -> Result<usize> {
        let next = self.columns.len();
        let position = *self.positions.entry(name.clone()).or_insert(next);
        if position == next {
            check_column_count(next + 1)?;
            let kind = Kind::Unknown;
            self.columns.push(MergedColumn {
                name,
                declared: None,
                kind,
                required_by: 0,
                beyond_nanos: None,
            });
        }
        Ok(position)
    }

    fn add(&mut self, file: &mut TableFile, table: Conventions, text: &TextSettings) -> Result<()> {
        match &*file.content {
            Content::Parquet(footer) => {
                let fields = footer.columns().fields();
                let names = column_names(fields.iter().map(|field| field.name().as_str()));
                for (at, (name, field)) in names.into_iter().zip(fields).enumerate() {
                    let column = self.position(name)?;
                    self.columns[column].declare(field, &file.file.path)?;
                    if footer.is_beyond_nanos(at) {
                        self.columns[column].beyond_nanos.get_or_insert(file.file.path.clone());
                    }
                    file.sources.insert(column, Source::Stored(at, Style::American));
                }
            }
            Content::Text(survey) => {
                let conventions = Conventions::shown_by([survey]).or(table);
                let names = column_names(survey.columns.iter().map(|seen| {
                    let borrowed = file.borrowed_header.as_ref().and_then(|row| row.get(seen.at));
                    borrowed.unwrap_or(&seen.header).as_str()
                }));
                for (name, seen) in names.into_iter().zip(&survey.columns) {
                    let (kind, style) = seen.resolve(conventions, survey.delimiter(), text)?;
                    let column = self.position(name)?;
                    self.columns[column].kind.merge(kind);
                    file.sources.insert(column, Source::Stored(seen.at, style));
                }
            }
        }
        Ok(())
    }
}
