//! Sets of ordered values.

/// A value, in a form that sorts as predicates compare.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Key {
    Number(i64),
    Text(String),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Side {
    Before,
    After,
}

/// A range's boundary: just before or after a value, or at either end of all values.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cut {
    First,
    At(Key, Side),
    Last,
}

/// The values between each pair of cuts. The pairs are in order and do not touch.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Ranges(Vec<(Cut, Cut)>);

impl Ranges {
    pub(crate) fn all() -> Self {
        Self(vec![(Cut::First, Cut::Last)])
    }

    pub(crate) fn pairs(&self) -> &[(Cut, Cut)] {
        &self.0
    }

    pub(crate) fn complement(self) -> Self {
        let inner = self.0.into_iter().flat_map(|(low, high)| [low, high]);
        let mut cuts = [Cut::First].into_iter().chain(inner).chain([Cut::Last]);
        std::iter::from_fn(|| cuts.next().zip(cuts.next())).collect()
    }

    pub(crate) fn union(self, other: Self) -> Self {
        self.0.into_iter().chain(other.0).collect()
    }

    pub(crate) fn intersection(self, other: Self) -> Self {
        self.complement().union(other.complement()).complement()
    }

    /// Merges the ranges into one that covers them, if there are more than `limit`.
    pub(crate) fn at_most(self, limit: usize) -> Self {
        match &self.0[..] {
            [(low, _), .., (_, high)] if self.0.len() > limit => {
                Self(vec![(low.clone(), high.clone())])
            }
            _ => self,
        }
    }
}

impl FromIterator<(Cut, Cut)> for Ranges {
    fn from_iter<I: IntoIterator<Item = (Cut, Cut)>>(pairs: I) -> Self {
        let mut pairs: Vec<_> = pairs.into_iter().filter(|(low, high)| low < high).collect();
        pairs.sort();
        pairs.dedup_by(|(low, high), (_, kept_high)| {
            let touches = low <= kept_high;
            if touches && high > kept_high {
                std::mem::swap(high, kept_high);
            }
            touches
        });
        Self(pairs)
    }
}
