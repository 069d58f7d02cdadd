use mortise_spi::{Error, Result};

/// A pattern of SQL's `LIKE`, as `SHOW` and the metadata calls of drivers use it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LikePattern(Vec<Piece>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Piece {
    Literal(char),
    AnyOne,
    AnyRun,
}

impl LikePattern {
    /// Parses a pattern in which `_` matches any character and `%` any run of characters. A
    /// character that follows `escape` matches only itself.
    pub fn new(pattern: &str, escape: Option<char>) -> Result<Self> {
        let (mut pieces, mut chars) = (Vec::new(), pattern.chars());
        while let Some(c) = chars.next() {
            pieces.push(match c {
                _ if Some(c) == escape => Piece::Literal(chars.next().ok_or_else(|| {
                    Error::invalid_input("the pattern ends with its escape character")
                })?),
                '_' => Piece::AnyOne,
                '%' => Piece::AnyRun,
                _ => Piece::Literal(c),
            });
        }
        Ok(Self(pieces))
    }

    /// Whether all of `text` matches. Case matters.
    pub fn matches(&self, text: &str) -> bool {
        let text: Vec<char> = text.chars().collect();
        // Backtracks only to the latest `%`, which is enough and avoids exponential time.
        let (mut piece, mut at, mut retry) = (0, 0, None);
        while at < text.len() {
            match (self.0.get(piece), retry) {
                (Some(Piece::AnyRun), _) => (piece, retry) = (piece + 1, Some((piece + 1, at))),
                (Some(Piece::AnyOne), _) => (piece, at) = (piece + 1, at + 1),
                (Some(Piece::Literal(c)), _) if *c == text[at] => (piece, at) = (piece + 1, at + 1),
                (_, Some((after_run, from))) => {
                    (piece, at, retry) = (after_run, from + 1, Some((after_run, from + 1)))
                }
                (_, None) => return false,
            }
        }
        self.0[piece..].iter().all(|rest| *rest == Piece::AnyRun)
    }
}
