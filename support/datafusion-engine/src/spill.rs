//! The disk that queries spill to. Its folder is made when the first of them does.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use datafusion::execution::disk_manager::{DiskManager, DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::{SpillFile, TempFileFactory};
use mortise_spi::{Error, Properties, Result};
use mortise_sync::{ProcessFolder, lock};

use crate::errors::{EngineResult, external};
use crate::settings::{SPILL_DIRECTORY, SPILL_LIMIT};

pub(crate) fn disk(properties: &Properties) -> Result<DiskManagerBuilder> {
    let limit = properties.data_size(SPILL_LIMIT)?;
    if limit == 0 {
        return Ok(DiskManager::builder().with_mode(DiskManagerMode::Disabled));
    }
    let chosen = properties.get(SPILL_DIRECTORY).map(PathBuf::from);
    let parent = chosen.clone().unwrap_or_else(std::env::temp_dir);
    let folder = ProcessFolder::new(&parent, "mortise-spill-");
    // An admin's mistake should stop the start, and not a query days later.
    if chosen.is_some() {
        tempfile::tempfile_in(&parent).map_err(|error| unusable(&folder, &error))?;
    }
    let spills = Spills { files: Mutex::default(), folder, limit };
    Ok(DiskManager::builder().with_mode(DiskManagerMode::Custom(Arc::new(spills))))
}

struct Spills {
    files: Mutex<Option<Arc<DiskManager>>>,
    folder: ProcessFolder,
    limit: u64,
}

impl TempFileFactory for Spills {
    fn create_temp_file(&self, description: &str) -> EngineResult<Arc<dyn SpillFile>> {
        let mut files = lock(&self.files);
        let files = match &mut *files {
            Some(files) => files,
            absent => {
                let folder =
                    self.folder.make().map_err(|it| external(unusable(&self.folder, &it)))?;
                let disk = DiskManager::builder()
                    .with_mode(DiskManagerMode::Directories(vec![folder.to_owned()]))
                    .with_max_temp_directory_size(self.limit);
                absent.insert(Arc::new(disk.build()?))
            }
        };
        files.create_tmp_file(description)
    }
}

fn unusable(folder: &ProcessFolder, error: &std::io::Error) -> Error {
    Error::configuration(format!(
        "cannot make a folder for spills in {}: {error}; set {SPILL_DIRECTORY} to a folder that can \
         be written, or {SPILL_LIMIT} to 0B",
        folder.path().parent().unwrap_or(folder.path()).display()
    ))
}
