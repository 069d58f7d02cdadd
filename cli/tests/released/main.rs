//! Today's build keeps the names of release 1.0, and opens the data that it wrote.

mod data;
mod names;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use mortise_test_support::workspace_root;
use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder};
use serde_json::Value;
use tempfile::TempDir;

fn release() -> PathBuf {
    workspace_root().join("tests/release-1.0")
}

fn recorded(file: &str) -> String {
    let text = std::fs::read_to_string(release().join(file)).unwrap();
    assert!(!text.trim().is_empty(), "{file} is empty");
    text
}

/// A copy of the recorded files, in which a test may write and the command runs.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let copy = TempDir::new().unwrap();
        let copied =
            Command::new("cp").arg("-R").arg(release().join(".")).arg(copy.path()).status();
        assert!(copied.unwrap().success());
        Self(copy)
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn append(&self, file: &str, text: &str) {
        let path = self.path().join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        let earlier = std::fs::read_to_string(&path).unwrap_or_default();
        std::fs::write(path, earlier + text).unwrap();
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mortise"));
        command.env_remove("MORTISE_PLUGIN_PATH").current_dir(self.path()).args(arguments);
        command
    }

    /// The output of a command that must succeed.
    #[track_caller]
    fn run(&self, arguments: &[&str]) -> String {
        let output = self.command(arguments).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// The findings of `mortise validate`.
    fn findings(&self, arguments: &[&str]) -> Vec<Value> {
        let mut command = self.command(&["validate", "--format", "json"]);
        let output = command.args(arguments).output().unwrap();
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        report["findings"].as_array().unwrap().clone()
    }

    fn serve(&self, arguments: &[&str]) -> Server {
        let mut command = self.command(&["serve", "--listen", "127.0.0.1:0"]);
        let process = command.args(arguments).stdout(Stdio::piped()).spawn().unwrap();
        let mut server = Server { process, url: String::new() };
        let mut line = String::new();
        BufReader::new(server.process.stdout.take().unwrap()).read_line(&mut line).unwrap();
        server.url = line.trim().strip_prefix("Listening on ").expect("the server starts").into();
        server
    }
}

struct Server {
    process: Child,
    url: String,
}

impl Server {
    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let client = Client::builder().no_proxy().tls_built_in_root_certs(false).timeout(None);
        client.build().unwrap().request(method, format!("{}{path}", self.url))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
