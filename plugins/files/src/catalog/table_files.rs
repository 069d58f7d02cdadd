//! Chooses the files of a folder that make up its table.

use mortise_spi::{Context, Error, Result, Table};

use super::{Catalog, skipped, table_formats};
use crate::cache::MemorySize;
use crate::names::{Format, format_in_table, is_hidden};
use crate::storage::FileRef;
use crate::write::{Contents, Manifest};

/// After this many files without an extension that are not Parquet, no more are opened.
const MAX_FAILED_PROBES: usize = 16;

/// The files of a table, as of one moment.
#[derive(Clone)]
pub(crate) struct TableFiles {
    /// The table's one file, or its folder.
    pub(crate) path: String,
    pub(crate) files: Vec<(FileRef, Format)>,
    /// Present if this connector created the table.
    pub(crate) manifest: Option<Manifest>,
    /// Present if the folder is a view, which has no files.
    pub(crate) view: Option<Table>,
    /// About the files that are skipped although they may hold rows.
    pub(super) warnings: Vec<String>,
}

impl TableFiles {
    pub(super) fn single(file: FileRef, format: Format) -> Self {
        let path = file.path.clone();
        Self { path, files: vec![(file, format)], manifest: None, view: None, warnings: Vec::new() }
    }

    pub(super) fn is_table(&self) -> bool {
        self.manifest.is_some() || self.view.is_some() || !self.files.is_empty()
    }
}

/// An empty file without an extension is a marker, such as Hadoop's `2024_$folder$`.
fn format_of(file: &FileRef) -> Option<Format> {
    format_in_table(file.name()).filter(|_| file.size > 0 || file.name().contains('.'))
}

impl MemorySize for bool {
    /// With the cache's own entry, which would otherwise go uncounted.
    fn bytes(&self) -> usize {
        2 * size_of::<FileRef>()
    }
}

impl Catalog {
    pub(super) fn folder_files(&self, ctx: &Context, path: String) -> Result<TableFiles> {
        let contents = Contents::read(ctx, self.storage(), &path)?;
        self.files_among(ctx, path, &contents)
    }

    pub(super) fn files_among(
        &self,
        ctx: &Context,
        path: String,
        contents: &Contents,
    ) -> Result<TableFiles> {
        let (mut tree, manifest) = (contents.visible(), contents.manifest().cloned());
        tree.files.sort();
        if let Some(marker) = table_formats::within(&tree) {
            return Err(marker.refusal(&path));
        }
        let mut formats: Vec<_> = tree.files.iter().map(format_of).collect();
        if formats.iter().flatten().all(|format| matches!(format, Format::Parquet | Format::Txt)) {
            self.find_unnamed_parquet(ctx, &tree.files, &mut formats)?;
        }
        // Beside other data files, a text file is probably a note about them.
        let skips_txt = manifest.is_some() || formats.iter().flatten().any(|f| *f != Format::Txt);
        let (mut files, mut others) = (Vec::new(), Vec::new());
        for (file, format) in tree.files.into_iter().zip(formats) {
            match format.filter(|format| !skips_txt || *format != Format::Txt) {
                Some(format) => files.push((file, format)),
                None => others.push(file),
            }
        }

        let view = contents.view().cloned();
        if let (Some(_), Some((file, _))) = (&view, files.first()) {
            let message = format!("{:?} is in the folder of a view; move it away", file.path);
            return Err(Error::invalid_data(message));
        }

        let format = files.first().map(|(_, format)| *format);
        others.retain(|file| skipped::may_hold_rows(file, format));
        let mut warnings: Vec<_> = others.iter().map(skipped::explain).collect();
        if let Some(format) = format {
            warnings.extend(skipped::of_hidden_folders(
                ctx,
                self.storage(),
                &tree.hidden_folders,
                format,
            )?);
        }
        Ok(TableFiles { path, files, manifest, view, warnings })
    }

    /// Sets the format of the files without an extension that start as Parquet does.
    fn find_unnamed_parquet(
        &self,
        ctx: &Context,
        files: &[FileRef],
        formats: &mut [Option<Format>],
    ) -> Result<()> {
        let mut failed = 0;
        for (file, format) in files.iter().zip(formats) {
            let is_unnamed = format.is_none() && !file.name().contains('.');
            if failed < MAX_FAILED_PROBES && is_unnamed && file.size > 0 && !is_hidden(file.name())
            {
                let probe = || {
                    let start = 0..file.size.min(4);
                    let fetched = self.storage.fetch(ctx, file, &[start])?;
                    Ok(matches!(&fetched.concat()[..], b"PAR1" | b"PARE"))
                };
                let is_parquet = self.is_parquet.get_or_load(file, probe);
                *format = is_parquet.map_err(|e| file.name_in(e))?.then_some(Format::Parquet);
                failed += usize::from(format.is_none());
            }
        }
        Ok(())
    }
}
