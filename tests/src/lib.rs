//! Builds small C libraries for tests, each in a few milliseconds.

/// The plugin in the README compiles.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use mortise_test_support::workspace_root;
use serde_json::{Value, json};

/// Compiles C source into the shared library `output`.
pub fn compile(source: &str, output: &Path, flags: &[&str]) -> PathBuf {
    let dir = tempfile::tempdir().expect("a temporary folder");
    std::fs::write(dir.path().join("source.c"), source).expect("a file in a new folder");
    let built = Command::new(std::env::var_os("CC").unwrap_or("cc".into()))
        .args(["-shared", "-fPIC", "-o"])
        .args([
            output,
            &dir.path().join("source.c"),
            Path::new("-I"),
            &workspace_root().join("spi/include"),
        ])
        .args(flags)
        .output()
        .expect("a C compiler");
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    output.to_owned()
}

/// The schemas of a connector's half that has these versions, or ranges, of split.
pub fn schemas(splits: &[&str]) -> Value {
    let splits =
        splits.iter().map(|version| json!({"role": "split", "id": "s", "version": version}));
    let handles = ["table-handle", "write-handle"]
        .map(|role| json!({"role": role, "id": "h", "version": "1.0.0"}));
    splits.chain(handles).collect()
}

/// A plugin made from `fixtures/declared.c`, which declares what a test asks for.
#[derive(Clone)]
#[must_use]
pub struct CPlugin {
    label: Value,
    descriptors: Vec<Value>,
    settings: BTreeMap<&'static str, String>,
    flags: Vec<String>,
}

/// JSON's escapes are C's too, for the text used here.
fn c_string(text: impl ToString) -> String {
    json!(text.to_string()).to_string()
}

impl CPlugin {
    /// A plugin with no component.
    pub fn new(name: &str) -> Self {
        let nested =
            |name: &str, child: Value| json!({"name": name, "format": "+s", "children": [child]});
        let columns =
            nested("", nested("outer", nested("inner", json!({"name": "n", "format": "l"}))));
        let settings = [
            ("ON_LOAD", String::new()),
            ("ON_ENTRY", String::new()),
            ("ON_READ", String::new()),
            ("LACKS", c_string("")),
            ("OPEN_ERROR", "(const char *)NULL".to_owned()),
            ("METADATA_SIZE", "sizeof(MortiseMetadataV1)".to_owned()),
            ("LOADED_LABEL", "label".to_owned()),
            ("TABLE", c_string(json!({"columns": columns, "a-later-field": 1}))),
            ("PLAN", c_string(json!({"handle": {"schema": "h", "version": "1.0.0", "text": ""}}))),
            (
                "SPLITS",
                c_string(json!([{"envelope": {"schema": "s", "version": "1.0.0", "text": ""}}])),
            ),
            ("VALUES", "5".to_owned()),
            ("COLUMNS", "1".to_owned()),
            ("STREAM_END", "0".to_owned()),
        ];
        let label = json!({"label": 1, "abi": 1, "name": name, "version": "1.0.0", "entry": "declared_entry", "components": []});
        Self { label, descriptors: Vec::new(), settings: settings.into(), flags: Vec::new() }
    }

    /// Adds a component.
    pub fn component(mut self, kind: &str, name: &str, schemas: Value, descriptor: Value) -> Self {
        let components = self.label["components"].as_array_mut().expect("components are a list");
        components.push(json!({"kind": kind, "name": name, "schemas": schemas}));
        self.descriptors.push(descriptor);
        self
    }

    /// Adds a component that is no connector.
    pub fn with(self, kind: &str, name: &str, descriptor: Value) -> Self {
        self.component(kind, name, json!([]), descriptor)
    }

    /// Adds both halves of a connector.
    pub fn halves(self, name: &str, metadata: Value, data: Value) -> Self {
        let with_metadata =
            self.component("metadata-connector", name, schemas(&["1.0.0"]), metadata);
        with_metadata.component("data-connector", name, schemas(&["^1"]), data)
    }

    /// Adds both halves of a connector, which declare the same.
    pub fn connector(self, name: &str, descriptor: Value) -> Self {
        self.halves(name, descriptor.clone(), descriptor)
    }

    /// Sets a field of the label.
    pub fn label(mut self, field: &str, value: Value) -> Self {
        self.label[field] = value;
        self
    }

    /// Sets a macro of `declared.c` to C code.
    pub fn code(mut self, name: &'static str, code: &str) -> Self {
        self.settings.insert(name, code.to_owned());
        self
    }

    /// Sets a macro of `declared.c` to a string.
    pub fn text(self, name: &'static str, text: impl ToString) -> Self {
        self.code(name, &c_string(text))
    }

    /// Adds arguments for the compiler.
    pub fn flags(mut self, flags: &[&str]) -> Self {
        self.flags.extend(flags.iter().map(ToString::to_string));
        self
    }

    /// Builds `libNAME.so` in `dir`.
    pub fn build(&self, dir: &Path) -> PathBuf {
        self.build_as(
            &dir.join(format!("lib{}.so", self.label["name"].as_str().unwrap_or("plugin"))),
        )
    }

    /// Builds the library `path`.
    pub fn build_as(&self, path: &Path) -> PathBuf {
        let mut settings = format!(
            "#define LABEL {}\nstatic Component components[] = {{\n",
            c_string(&self.label)
        );
        for (component, descriptor) in
            self.label["components"].as_array().into_iter().flatten().zip(&self.descriptors)
        {
            let request =
                format!(r#"{{"kind":{},"name":{}}}"#, component["kind"], component["name"]);
            let _ = writeln!(settings, "{{{}, {}}},", c_string(request), c_string(descriptor));
        }
        settings.push_str("{NULL, NULL}};\n");
        for (name, value) in &self.settings {
            let _ = writeln!(settings, "#define {name} {value}");
        }
        let source =
            include_str!("../fixtures/declared.c").replace("#include \"settings.h\"", &settings);
        compile(&source, path, &self.flags.iter().map(String::as_str).collect::<Vec<_>>())
    }
}
