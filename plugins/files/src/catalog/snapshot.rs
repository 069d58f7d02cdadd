//! A table's columns and files at one moment, with each file's footer or survey.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use mortise_spi::{Context, Error, Result, Table, TableName};

use super::{Catalog, TableFiles, columns, headers};
use crate::cache::MemorySize;
use crate::columnar::Footer;
use crate::names::Format;
use crate::payloads::Source;
use crate::storage::FileRef;
use crate::text::Survey;
use crate::write::Contents;

const INSPECTING_THREADS: usize = 8;

pub(crate) struct Snapshot {
    pub(crate) table: Table,
    /// The columns that come from folder names.
    pub(crate) partition_columns: Vec<String>,
    pub(crate) files: Vec<TableFile>,
    /// What each query on the table is warned about.
    pub(crate) warnings: Vec<String>,
}

pub(crate) struct TableFile {
    pub(crate) file: FileRef,
    format: Format,
    pub(crate) content: Arc<Content>,
    /// The header of another file, for a CSV file that lacks its own.
    pub(super) borrowed_header: Option<Vec<String>>,
    /// Whether backslashes within quotes are escapes, in a CSV file.
    pub(crate) backslash_escapes: bool,
    /// Where each column's values come from, by the column's position in the table.
    pub(super) sources: BTreeMap<usize, Source>,
}

impl TableFile {
    pub(crate) fn source(&self, column: usize) -> Source {
        self.sources.get(&column).cloned().unwrap_or(Source::Constant(None))
    }
}

/// A file is made of sections: row groups, or ranges of lines.
pub(crate) enum Content {
    Parquet(Footer),
    Text(Survey),
}

impl Content {
    pub(crate) fn survey(&self) -> Option<&Survey> {
        match self {
            Self::Parquet(_) => None,
            Self::Text(survey) => Some(survey),
        }
    }

    pub(crate) fn sections(&self) -> usize {
        match self {
            Self::Parquet(footer) => footer.metadata().num_row_groups(),
            Self::Text(survey) => survey.sections.len(),
        }
    }

    pub(crate) fn rows(&self, section: usize) -> u64 {
        match self {
            Self::Parquet(footer) => footer.rows(section),
            Self::Text(survey) => survey.sections[section].rows,
        }
    }
}

impl MemorySize for Content {
    fn bytes(&self) -> usize {
        match self {
            Self::Parquet(footer) => footer.bytes(),
            Self::Text(survey) => survey.bytes(),
        }
    }
}

impl Catalog {
    pub(crate) fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
        Ok(match self.files_for_query(ctx, name)? {
            None => None,
            Some(TableFiles { manifest: Some(manifest), .. }) => Some(manifest.table()),
            Some(TableFiles { view: Some(view), .. }) => Some(view),
            Some(found) => Some(self.inspect_table(ctx, found)?.table),
        })
    }

    pub(crate) fn snapshot(&self, ctx: &Context, name: &TableName) -> Result<Option<Snapshot>> {
        self.files_for_query(ctx, name)?.map(|found| self.inspect_table(ctx, found)).transpose()
    }

    /// The table in a folder that has been listed already.
    pub(crate) fn snapshot_of(
        &self,
        ctx: &Context,
        folder: &str,
        contents: &Contents,
    ) -> Result<Snapshot> {
        self.inspect_table(ctx, self.files_among(ctx, folder.to_owned(), contents)?)
    }

    fn inspect_table(&self, ctx: &Context, found: TableFiles) -> Result<Snapshot> {
        if found.view.is_some() {
            let message = format!("{:?} is a view, which has no rows to scan", found.path);
            return Err(Error::invalid_input(message));
        }
        let family = match (&found.manifest, found.files.first()) {
            (None, Some((_, format))) => format.family(),
            _ => Format::Parquet.family(),
        };
        if let Some((odd, format)) = found.files.iter().find(|(_, f)| f.family() != family) {
            return Err(Error::invalid_data(format!(
                "{:?} is {} in a table of {family} files; give each format a folder of its own",
                odd.path,
                format.family()
            )));
        }
        self.inspect_ahead(ctx, &found.files)?;
        let inspect = |(file, format): (FileRef, Format)| {
            let content = self.inspect(ctx, &file, format)?;
            Ok(TableFile {
                file,
                format,
                content,
                borrowed_header: None,
                backslash_escapes: false,
                sources: BTreeMap::new(),
            })
        };
        let mut files = found.files.into_iter().map(inspect).collect::<Result<Vec<_>>>()?;
        let mut warnings = found.warnings;
        warnings.extend(self.agree_on_headers(ctx, &mut files)?);
        let has_escapes =
            files.iter().filter_map(|it| it.content.survey()).any(Survey::has_backslash_escapes);
        for TableFile { file, content, backslash_escapes, .. } in &mut files {
            *backslash_escapes = content.survey().is_some_and(|it| it.needs_escapes(has_escapes));
            let own = content.survey().into_iter().flat_map(|survey| &survey.warnings);
            warnings.extend(own.map(|warning| format!("{:?}: {warning}", file.path)));
        }
        let mut snapshot = match &found.manifest {
            Some(manifest) => columns::declared(&found.path, files, manifest),
            None => columns::inferred(&found.path, files, &self.text),
        }?;
        snapshot.warnings.extend(warnings);
        Ok(snapshot)
    }

    /// Surveys a CSV file again if the other files contradict its guess. Returns warnings.
    fn agree_on_headers(&self, ctx: &Context, files: &mut [TableFile]) -> Result<Vec<String>> {
        let parts = files.iter().enumerate().filter_map(|(at, file)| {
            let row = file.content.survey()?.first_row.as_ref()?;
            Some(headers::Part { at, path: &file.file.path, row })
        });
        let mut warnings = Vec::new();
        for decision in headers::decide(parts.collect())? {
            let TableFile { file, format, content, borrowed_header, .. } = &mut files[decision.at];
            if decision.overrules {
                let (storage, header) = (self.storage(), Some(decision.has_header));
                let load = || {
                    Survey::of(ctx, storage, file, *format, &self.text, header).map(Content::Text)
                };
                *content = self.overruled.get_or_load(file, load).map_err(|e| file.name_in(e))?;
            }
            *borrowed_header = decision.names;
            warnings.extend(decision.warning);
        }
        Ok(warnings)
    }

    /// Fills the cache on several threads, because each file needs a request or a full read.
    fn inspect_ahead(&self, ctx: &Context, files: &[(FileRef, Format)]) -> Result<()> {
        let unknown: Vec<_> = files.iter().filter(|f| self.contents.get(&f.0).is_none()).collect();
        if unknown.len() < 2 {
            return Ok(());
        }
        let next = AtomicUsize::new(0);
        let work = || {
            while let Some((file, format)) = unknown.get(next.fetch_add(1, Ordering::Relaxed)) {
                // Stop early. The caller inspects the files in order and reports the first error.
                if self.inspect(ctx, file, *format).is_err() {
                    next.store(unknown.len(), Ordering::Relaxed);
                }
            }
        };
        std::thread::scope(|scope| {
            for _ in 0..unknown.len().min(INSPECTING_THREADS) {
                _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
        });
        ctx.check()
    }

    fn inspect(&self, ctx: &Context, file: &FileRef, format: Format) -> Result<Arc<Content>> {
        let load = || {
            ctx.check()?;
            Ok(match format {
                Format::Parquet => Content::Parquet(Footer::load(ctx, &self.storage, file)?),
                _ => {
                    Content::Text(Survey::of(ctx, self.storage(), file, format, &self.text, None)?)
                }
            })
        };
        self.contents.get_or_load(file, load).map_err(|error| file.name_in(error))
    }
}
