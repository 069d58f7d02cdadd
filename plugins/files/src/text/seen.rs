//! Infers a column's type under both [`Style`]s, and chooses between them.

use mortise_spi::Result;

use super::cell::Cell;
use super::dates::{self, TimeFacts};
use super::{Kind, Style, Survey, at_line, excerpt, numbers};
use crate::settings::{Choice, DATE_ORDER, DECIMAL_MARK, TextSettings};

pub(crate) struct SeenColumn {
    pub(crate) header: String,
    /// Its position in a record.
    pub(crate) at: usize,
    american: Kind,
    european: Kind,
    /// The first line and value that the two styles read differently.
    first_ambiguous: Option<(u64, String)>,
    /// Whether it has a word such as `NA`, which fits any type.
    has_null_word: bool,
}

impl SeenColumn {
    pub(super) fn new(header: &str, at: usize) -> Self {
        let (american, european) = (Kind::Unknown, Kind::Unknown);
        Self {
            header: header.to_owned(),
            at,
            american,
            european,
            first_ambiguous: None,
            has_null_word: false,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.american == Kind::Unknown && !self.has_null_word
    }

    pub(super) fn observe_null_word(&mut self) {
        self.has_null_word = true;
    }

    /// Records a JSON value, to which styles do not apply.
    pub(super) fn merge(&mut self, kind: Kind) {
        self.american.merge(kind);
        self.european = Kind::Text;
    }

    /// Whether no later value can change what the column is.
    pub(super) fn is_text(&self) -> bool {
        self.american.is_text() && self.european.is_text()
    }

    /// Adds what later rows show, whose first line comes after line `lines_before`.
    pub(super) fn append(&mut self, later: Self, lines_before: u64) {
        self.american.merge(later.american);
        self.european.merge(later.european);
        self.has_null_word |= later.has_null_word;
        let ambiguous = later.first_ambiguous.map(|(line, value)| (lines_before + line, value));
        self.first_ambiguous = self.first_ambiguous.take().or(ambiguous);
    }

    /// `text` has no spaces around it.
    #[inline]
    pub(super) fn observe(&mut self, text: &str, line: u64) {
        if !self.observe_usual(text) && !text.is_empty() {
            self.observe_any(text, line);
        }
    }

    /// Handles most numbers and dates that programs write, which both styles read alike.
    #[inline]
    fn observe_usual(&mut self, text: &str) -> bool {
        match (&mut self.american, &mut self.european) {
            (Kind::Number(points), Kind::Text) => {
                numbers::usual_digits(text).map(|digits| points.merge(digits)).is_some()
            }
            (Kind::Number(points), Kind::Number(commas)) => {
                let whole = numbers::usual_digits(text).filter(|digits| !digits.marked);
                whole.map(|digits| (points.merge(digits), commas.merge(digits))).is_some()
            }
            (Kind::Moment(american), Kind::Moment(european)) => {
                let facts = dates::usual_date(text).map(|_| TimeFacts::USUAL_DATE);
                facts.map(|facts| (american.merge(facts), european.merge(facts))).is_some()
            }
            _ => false,
        }
    }

    fn observe_any(&mut self, text: &str, line: u64) {
        let read = |kind: &mut Kind, style| {
            let cell = if kind.is_text() { Cell::Text } else { Cell::parse(text, style) };
            kind.merge(cell.kind());
            cell
        };
        let american = read(&mut self.american, Style::American);
        if !self.american.is_text() && text.bytes().all(|byte| byte.is_ascii_digit()) {
            return self.european.merge(american.kind());
        }
        let european = read(&mut self.european, Style::European);
        if self.first_ambiguous.is_none() && american != european {
            self.first_ambiguous = Some((line, excerpt(text)));
        }
    }

    /// What the column is, and how to read it. It fails rather than guess.
    pub(crate) fn resolve(
        &self,
        shown: Conventions,
        delimiter: Option<u8>,
        settings: &TextSettings,
    ) -> Result<(Kind, Style)> {
        use Style::{American, European};
        let semicolons = delimiter == Some(b';');
        let choice = match (&self.american, &self.european, &self.first_ambiguous) {
            (_, Kind::Text, _) | (_, _, None) if !self.american.is_text() => Choice::Read(American),
            // Without other evidence, `1,2` may be a list and `192.168.100.200` an address.
            (Kind::Text, Kind::Number(digits), _) => {
                let is_number = matches!(settings.decimal_mark, Some(Choice::Read(European)))
                    || delimiter != Some(b',')
                        && (digits.marked || shown.numbers.style() == Some(European));
                if is_number { Choice::Read(European) } else { Choice::KeepText }
            }
            (Kind::Number(points), Kind::Number(commas), Some(example)) => {
                let usual = match (points.marked, commas.marked) {
                    (true, false) if !semicolons => Some(American),
                    (false, true) if semicolons => Some(European),
                    _ => None,
                };
                let chosen =
                    settings.decimal_mark.or(shown.numbers.style().or(usual).map(Choice::Read));
                let ways = "has decimals or thousands";
                chosen.ok_or_else(|| self.ambiguous(example, ways, DECIMAL_MARK, "point, comma"))?
            }
            (Kind::Moment(_), Kind::Moment(_), Some(example)) => {
                let chosen = settings.date_order.or(shown.dates.style().map(Choice::Read));
                let (ways, values) = ("has the day or the month first", "day-first, month-first");
                chosen.ok_or_else(|| self.ambiguous(example, ways, DATE_ORDER, values))?
            }
            (Kind::Text, ..) => Choice::Read(European),
            _ => Choice::KeepText,
        };
        Ok(match choice {
            Choice::Read(American) => (self.american.clone(), American),
            Choice::Read(European) => (self.european.clone(), European),
            Choice::KeepText => (Kind::Text, American),
        })
    }

    fn ambiguous(
        &self,
        (line, value): &(u64, String),
        ways: &str,
        property: &str,
        values: &str,
    ) -> mortise_spi::Error {
        let column = excerpt(&self.header);
        let problem = format_args!(
            "{value} in column {column} is ambiguous: nothing shows whether it {ways}; \
             set {property} to {values} or text"
        );
        at_line(*line, problem)
    }
}

/// The styles shown by columns that can be read in only one way.
#[derive(Clone, Copy, Default)]
pub(crate) struct Conventions {
    numbers: Evidence,
    dates: Evidence,
}

#[derive(Clone, Copy, Default)]
struct Evidence {
    american: bool,
    european: bool,
}

impl Evidence {
    fn style(self) -> Option<Style> {
        let style = if self.american { Style::American } else { Style::European };
        (self.american != self.european).then_some(style)
    }

    fn or(self, other: Self) -> Self {
        if self.american || self.european { self } else { other }
    }
}

impl Conventions {
    pub(crate) fn shown_by<'a>(surveys: impl IntoIterator<Item = &'a Survey>) -> Self {
        let mut shown = Self::default();
        for survey in surveys {
            let between_commas = survey.delimiter() == Some(b',');
            for column in &survey.columns {
                match (&column.american, &column.european) {
                    (Kind::Number(digits), Kind::Text) => shown.numbers.american |= digits.marked,
                    (Kind::Text, Kind::Number(digits)) if !between_commas => {
                        shown.numbers.european |= digits.marked;
                    }
                    (Kind::Moment(_), Kind::Text) => shown.dates.american = true,
                    (Kind::Text, Kind::Moment(_)) => shown.dates.european = true,
                    _ => {}
                }
            }
        }
        shown
    }

    /// Falls back to `other` where `self` has no evidence.
    pub(crate) fn or(self, other: Self) -> Self {
        Self { numbers: self.numbers.or(other.numbers), dates: self.dates.or(other.dates) }
    }
}
