//! Catalog properties.

use encoding_rs::Encoding;
use mortise_spi::{
    Capability, Descriptor, Error, ErrorKind, Properties, PropertySpec, PropertyType, Result,
};

use crate::text::Style;
use crate::write;

pub(crate) const LOCATION: &str = "files.location";
const READ_ONLY: &str = "files.read-only";
pub(crate) const ENCODING: &str = "files.encoding";
pub(crate) const DELIMITER: &str = "files.csv.delimiter";
pub(crate) const HEADER: &str = "files.csv.header";
pub(crate) const SKIP_LINES: &str = "files.csv.skip-lines";
const NULL_VALUES: &str = "files.csv.null-values";
pub(crate) const DECIMAL_MARK: &str = "files.csv.decimal-mark";
pub(crate) const DATE_ORDER: &str = "files.csv.date-order";
const SPLIT_SIZE: &str = "files.text-split-size";

/// Both halves declare the same properties, so that one catalog file serves every process.
pub(crate) fn descriptor() -> Descriptor {
    use PropertyType::{Boolean, DataSize, Integer};
    let text = |name, description| PropertySpec::new(name, PropertyType::String, description);
    let properties = [
        text(LOCATION, "The folder or object-store URL that holds the files.").required(),
        PropertySpec::new(READ_ONLY, Boolean, "Refuses every change.").with_default(false),
        text(ENCODING, "The encoding of text that is not UTF-8 and has no byte-order mark."),
        text(DELIMITER, "The character between fields, or `tab`. Detected if not set."),
        PropertySpec::new(HEADER, Boolean, "Whether files have a header. Detected if not set."),
        PropertySpec::new(SKIP_LINES, Integer, "Lines above the header. Detected if not set.")
            .with_range(0, 1_000_000),
        text(NULL_VALUES, "Comma-separated words that mean NULL, besides the empty field."),
        text(DECIMAL_MARK, "How to read 1,234 and 1.234 where their column does not show it.")
            .with_choices(&["point", "comma", "text"]),
        text(DATE_ORDER, "How to read 01/02/2024 where its column does not show it.")
            .with_choices(&["month-first", "day-first", "text"]),
        PropertySpec::new(SPLIT_SIZE, DataSize, "The size of a split of a plain UTF-8 file.")
            .with_default("16MB")
            .with_range("1kB", "1TB"),
    ];
    let descriptor = Descriptor::new()
        .with_description("Parquet, CSV and JSON Lines files as tables")
        .with_capability(Capability::WRITES)
        .with_capability(Capability::FILTER_PUSHDOWN)
        .with_capability(Capability::LIMIT_PUSHDOWN)
        .with_types(write::storable_types());
    properties
        .into_iter()
        .chain(mortise_stores::properties())
        .fold(descriptor, Descriptor::with_property)
}

/// Whether a catalog may be changed.
#[derive(Clone, Copy)]
pub(crate) struct Access {
    read_only: bool,
}

impl Access {
    pub(crate) fn new(properties: &Properties) -> Result<Self> {
        Ok(Self { read_only: properties.boolean(READ_ONLY)? })
    }

    pub(crate) fn check_writable(self) -> Result<()> {
        if self.read_only {
            let message = format!("the catalog cannot be changed, because {READ_ONLY} is true");
            return Err(Error::new(ErrorKind::PermissionDenied, message));
        }
        Ok(())
    }
}

/// What the admin chose for values that can be read in two ways.
#[derive(Clone, Copy)]
pub(crate) enum Choice {
    Read(Style),
    KeepText,
}

/// How text files are read. `None` means that it is detected.
pub(crate) struct TextSettings {
    pub(crate) encoding: Option<&'static Encoding>,
    pub(crate) delimiter: Option<u8>,
    pub(crate) header: Option<bool>,
    pub(crate) skip_lines: Option<u64>,
    pub(crate) null_values: Vec<String>,
    pub(crate) decimal_mark: Option<Choice>,
    pub(crate) date_order: Option<Choice>,
    pub(crate) split_bytes: u64,
}

impl TextSettings {
    pub(crate) fn new(properties: &Properties) -> Result<Self> {
        let choice = |name| {
            properties.get(name).map(|value| match value {
                "point" | "month-first" => Choice::Read(Style::American),
                "comma" | "day-first" => Choice::Read(Style::European),
                _ => Choice::KeepText,
            })
        };
        let null_values = properties.get(NULL_VALUES).unwrap_or_default().split(',').map(str::trim);
        let skip_lines = properties.get(SKIP_LINES).map(|_| properties.integer(SKIP_LINES));
        Ok(Self {
            encoding: properties.get(ENCODING).map(encoding).transpose()?,
            delimiter: properties.get(DELIMITER).map(delimiter).transpose()?,
            header: properties.get(HEADER).map(|_| properties.boolean(HEADER)).transpose()?,
            skip_lines: skip_lines.transpose()?.map(i64::unsigned_abs),
            null_values: null_values.filter(|word| !word.is_empty()).map(Into::into).collect(),
            decimal_mark: choice(DECIMAL_MARK),
            date_order: choice(DATE_ORDER),
            split_bytes: properties.data_size(SPLIT_SIZE)?,
        })
    }
}

fn encoding(label: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        Error::configuration(format!(
            "{ENCODING} must name an encoding such as windows-1251, gbk or shift_jis, \
             and {label:?} does not"
        ))
    })
}

fn delimiter(text: &str) -> Result<u8> {
    match text.as_bytes() {
        b"tab" => Ok(b'\t'),
        [byte] if !b"\"\r\n".contains(byte) => Ok(*byte),
        _ => Err(Error::configuration(format!(
            "{DELIMITER} must be `tab` or one ASCII character other than a quote, \
             and {text:?} is not"
        ))),
    }
}
