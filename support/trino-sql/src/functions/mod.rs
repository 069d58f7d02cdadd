//! The functions and operators, with a file for each family.

mod aggregates;
mod arithmetic;
mod arrays;
mod binary;
mod casts;
mod comparisons;
mod conditionals;
mod date_formats;
mod dates;
mod json;
mod json_casts;
mod json_standard;
mod lambdas;
mod maps;
mod math;
mod probability;
mod regexps;
mod statistics;
mod strings;
mod urls;
mod vectors;
mod windows;

pub(crate) use casts::can_cast;
pub(crate) use dates::zone_argument;

use crate::registry::Function;

/// Among the overloads of one name, those of an earlier family are tried first.
pub(crate) static FAMILIES: &[(&str, &[Function])] = &[
    ("comparison", comparisons::FUNCTIONS),
    ("conditional", conditionals::FUNCTIONS),
    ("conversion", casts::FUNCTIONS),
    ("math", arithmetic::FUNCTIONS),
    ("math", math::FUNCTIONS),
    ("math", probability::FUNCTIONS),
    ("math", vectors::FUNCTIONS),
    ("string", strings::FUNCTIONS),
    ("regular expression", regexps::FUNCTIONS),
    ("binary", binary::FUNCTIONS),
    ("date and time", dates::FUNCTIONS),
    ("date and time", date_formats::FUNCTIONS),
    ("array", arrays::FUNCTIONS),
    ("map", maps::FUNCTIONS),
    ("lambda", lambdas::FUNCTIONS),
    ("JSON", json::FUNCTIONS),
    ("JSON", json_standard::FUNCTIONS),
    ("URL", urls::FUNCTIONS),
    ("aggregate", aggregates::FUNCTIONS),
    ("aggregate", statistics::FUNCTIONS),
    ("window", windows::FUNCTIONS),
];
