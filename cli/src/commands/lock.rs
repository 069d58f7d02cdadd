use std::path::PathBuf;

use mortise_host::{HostBuilder, LockFile};

use crate::failure::{Failure, Outcome, note};
use crate::options::HostOptions;
use crate::output::{counted, print};

#[derive(clap::Args)]
pub struct Args {
    /// Libraries to record besides those that are installed
    files: Vec<PathBuf>,

    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE", default_value = "mortise.lock")]
    output: PathBuf,
}

impl Args {
    pub fn run(self, options: &HostOptions) -> Outcome {
        let report = self.files.iter().fold(options.builder(), HostBuilder::plugin_file).list();
        if !report.is_accepted() {
            return Err(Failure::Message(format!("{report}\n\nNothing was written.")));
        }
        let lock = LockFile::of(&report.plugins)?;
        if lock.plugins.is_empty() {
            return Err(Failure::new(
                "there is no library to record: name a folder with --plugin-dir",
            ));
        }
        if self.output.as_os_str() == "-" {
            return print(lock.to_string().trim_end());
        }
        // A host that starts meanwhile must see the old file or the new one.
        let unfinished = self.output.with_added_extension("new");
        let written = std::fs::write(&unfinished, lock.to_string())
            .and_then(|()| std::fs::rename(&unfinished, &self.output));
        written.map_err(|error| Failure::at(&self.output, error))?;
        let path = self.output.display();
        note(format_args!(
            "Recorded {} in {path}. Set plugin.lock-file={path} to enforce it.",
            counted(lock.plugins.len(), "plugin")
        ));
        Ok(())
    }
}
