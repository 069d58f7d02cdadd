//! Writes a plugin's label at compile time, as NUL-terminated JSON for the library's label section.

use crate::abi::types::MORTISE_ABI_VERSION;
use crate::export::Schemas;
use crate::{ComponentKind, Export, PayloadRole, PayloadSchema, Plugin};

/// The version of the label's format. Fields may be added without changing it.
pub const LABEL_FORMAT: u32 = 1;

/// The section's name in ELF and PE files, and in Mach-O files.
pub const LABEL_SECTIONS: [&str; 2] = [".mortise", "__mortise"];

/// Returns the length of the array that [`label_bytes`] needs.
pub const fn label_length(plugin: &Plugin) -> usize {
    let mut counter = Writer { out: &mut [], length: 0 };
    counter.plugin(plugin);
    counter.length + 1
}

/// Returns the plugin's label. An invalid plugin or component name fails the build here.
pub const fn label_bytes<const LENGTH: usize>(plugin: &Plugin) -> [u8; LENGTH] {
    let mut label = [0; LENGTH];
    Writer { out: &mut label, length: 0 }.plugin(plugin);
    label
}

const fn is_name(name: &str, punctuation: &[u8]) -> bool {
    let (name, mut index) = (name.as_bytes(), 0);
    while index < name.len() {
        let mut allowed = name[index].is_ascii_lowercase() || name[index].is_ascii_digit();
        let mut mark = 0;
        while mark < punctuation.len() {
            allowed |= name[index] == punctuation[mark];
            mark += 1;
        }
        if !allowed {
            return false;
        }
        index += 1;
    }
    !name.is_empty() && name.len() <= 64
}

/// Counts every byte, and stores those that fit.
struct Writer<'a> {
    out: &'a mut [u8],
    length: usize,
}

impl Writer<'_> {
    const fn plugin(&mut self, plugin: &Plugin) {
        assert!(is_name(plugin.name, b"_"), "a plugin's name is 1 to 64 of a-z, 0-9 and _");
        self.raw("{\"label\":");
        self.digit(LABEL_FORMAT);
        self.raw(",\"abi\":");
        self.digit(MORTISE_ABI_VERSION);
        self.member(",\"name\":", &[plugin.name]);
        self.member(",\"version\":", &[plugin.version]);
        self.member(",\"description\":", &[plugin.description]);
        self.member(",\"entry\":", &["mortise_plugin_", plugin.name]);
        self.member(",\"target\":", &[std::env::consts::ARCH, "-", std::env::consts::OS]);
        self.member(",\"sdk\":", &["mortise-spi ", env!("CARGO_PKG_VERSION")]);
        if cfg!(panic = "abort") {
            self.raw(",\"aborts_on_panic\":true");
        }
        if let Some(range) = plugin.requires_host {
            self.member(",\"requires_host\":", &[range]);
        }
        self.raw(",\"requires\":[");
        let mut index = 0;
        while index < plugin.requires.len() {
            self.separate(index);
            self.member("{\"name\":", &[plugin.requires[index].0]);
            self.member(",\"version\":", &[plugin.requires[index].1]);
            self.raw("}");
            index += 1;
        }
        self.raw("],\"components\":[");
        let mut index = 0;
        while index < plugin.exports.len() {
            let (export, mut kind) = (&plugin.exports[index], 0);
            while kind < export.kinds.len() {
                self.separate(index + kind);
                self.component(export, export.kinds[kind]);
                kind += 1;
            }
            index += 1;
        }
        self.raw("]}");
    }

    const fn component(&mut self, export: &Export, kind: ComponentKind) {
        assert!(
            is_name(export.name, b"_-+."),
            "a component's name is 1 to 64 of a-z, 0-9 and _-+."
        );
        self.member("{\"kind\":", &[kind.id()]);
        self.member(",\"name\":", &[export.name]);
        self.raw(",\"schemas\":[");
        match export.schemas {
            Schemas::Listed(schemas) => self.schemas(schemas),
            Schemas::Uniform(version) => self.schemas(&[
                PayloadSchema { role: PayloadRole::Split, id: export.name, version },
                PayloadSchema { role: PayloadRole::TableHandle, id: export.name, version },
                PayloadSchema { role: PayloadRole::WriteHandle, id: export.name, version },
            ]),
        }
        self.raw("]}");
    }

    const fn schemas(&mut self, schemas: &[PayloadSchema]) {
        let mut index = 0;
        while index < schemas.len() {
            self.separate(index);
            self.member("{\"role\":", &[schemas[index].role.id()]);
            self.member(",\"id\":", &[schemas[index].id]);
            self.member(",\"version\":", &[schemas[index].version]);
            self.raw("}");
            index += 1;
        }
    }

    const fn separate(&mut self, index: usize) {
        if index > 0 {
            self.raw(",");
        }
    }

    /// Writes `prefix`, then the parts joined as one JSON string. Control characters become spaces.
    const fn member(&mut self, prefix: &str, parts: &[&str]) {
        self.raw(prefix);
        self.raw("\"");
        let mut part = 0;
        while part < parts.len() {
            let (bytes, mut index) = (parts[part].as_bytes(), 0);
            while index < bytes.len() {
                if matches!(bytes[index], b'"' | b'\\') {
                    self.byte(b'\\');
                }
                self.byte(if bytes[index] < b' ' { b' ' } else { bytes[index] });
                index += 1;
            }
            part += 1;
        }
        self.raw("\"");
    }

    const fn digit(&mut self, number: u32) {
        assert!(number < 10);
        self.byte(b'0' + number as u8);
    }

    const fn raw(&mut self, text: &str) {
        let mut index = 0;
        while index < text.len() {
            self.byte(text.as_bytes()[index]);
            index += 1;
        }
    }

    const fn byte(&mut self, byte: u8) {
        if self.length < self.out.len() {
            self.out[self.length] = byte;
        }
        self.length += 1;
    }
}
