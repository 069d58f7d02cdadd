//! The closed list of functions, by name.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::LazyLock;

use mortise_spi::Result;

use crate::evaluation::Call;
use crate::functions::FAMILIES;
use crate::signature::Signature;
use crate::value::Value;

pub(crate) type Compute = fn(&Call<'_>, &[Value]) -> Result<Value>;

#[derive(Clone, Copy)]
pub(crate) enum Body {
    /// A NULL argument gives NULL.
    Strict(Compute),
    Nullable(Compute),
    /// It computes its arguments itself, if it needs them.
    Lazy(fn(&Call<'_>) -> Result<Value>),
    /// It gets one argument: an array with a row of arguments for each row of the group.
    Aggregate(Compute),
    /// The engine computes it, or the analysis.
    Engine,
}

/// One line of a family's table.
///
/// Its text is `name|alias(parameters) -> result`, in the form that [`Signature`] reads. There
/// `INT` stands for each integer type in turn, `FLOAT` for `real` and `double`, `INTERVAL` for both
/// intervals, `STAMP` for both timestamps, and `DAY` for those and `date`.
pub(crate) struct Function {
    text: &'static str,
    pub(crate) body: Body,
    role: Role,
    is_volatile: bool,
}

/// Where a function may be called.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// On each row.
    Scalar,
    /// On a group, or with `OVER`.
    Aggregate,
    /// Only with `OVER`.
    Window,
}

const fn function(text: &'static str, body: Body, role: Role) -> Function {
    Function { text, body, role, is_volatile: false }
}

pub(crate) const fn strict(text: &'static str, compute: Compute) -> Function {
    function(text, Body::Strict(compute), Role::Scalar)
}

pub(crate) const fn nullable(text: &'static str, compute: Compute) -> Function {
    function(text, Body::Nullable(compute), Role::Scalar)
}

pub(crate) const fn lazy(text: &'static str, compute: fn(&Call<'_>) -> Result<Value>) -> Function {
    function(text, Body::Lazy(compute), Role::Scalar)
}

pub(crate) const fn volatile(text: &'static str, compute: Compute) -> Function {
    Function { is_volatile: true, ..strict(text, compute) }
}

pub(crate) const fn aggregate(text: &'static str, compute: Compute) -> Function {
    function(text, Body::Aggregate(compute), Role::Aggregate)
}

pub(crate) const fn by_engine(text: &'static str, role: Role) -> Function {
    function(text, Body::Engine, role)
}

/// One signature of a function.
pub struct Overload {
    pub(crate) name: &'static str,
    pub(crate) signature: Signature,
    pub(crate) function: &'static Function,
    family: &'static str,
    position: usize,
}

impl Overload {
    /// The function's first name, whichever the statement uses.
    pub fn name(&self) -> &'static str {
        self.name
    }

    pub(crate) fn is_volatile(&self) -> bool {
        self.function.is_volatile
    }

    pub(crate) fn can_be_folded(&self) -> bool {
        // `json_array` and `json_object` must see which of their arguments are calls of these.
        let makes_json = ["json_array", "json_object", "json_query"].contains(&self.name);
        self.function.role == Role::Scalar && !self.is_volatile() && !makes_json
    }

    /// Whether an engine may compute this aggregate by giving it an array of its rows.
    pub fn takes_collected_rows(&self) -> bool {
        matches!(self.function.body, Body::Aggregate(_))
    }

    pub(crate) fn key(&self) -> String {
        format!("{}#{}", self.name, self.position)
    }
}

impl PartialEq for Overload {
    fn eq(&self, other: &Self) -> bool {
        (self.name, self.position) == (other.name, other.position)
    }
}

impl fmt::Debug for Overload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.key())
    }
}

const CLASSES: &[(&str, &[&str])] = &[
    ("INTERVAL", &["daytime", "yearmonth"]),
    ("INT", &["tinyint", "smallint", "integer", "bigint"]),
    ("FLOAT", &["real", "double"]),
    ("STAMP", &["timestamp(p)", "zoned(p)"]),
    ("DAY", &["date", "timestamp(p)", "zoned(p)"]),
];

/// Each name's overloads, in the order of the tables. The first that fits is taken.
static OVERLOADS: LazyLock<BTreeMap<&str, Vec<Overload>>> = LazyLock::new(|| {
    let mut all = BTreeMap::<_, Vec<Overload>>::new();
    for (family, function) in
        FAMILIES.iter().flat_map(|(name, table)| table.iter().map(move |it| (*name, it)))
    {
        let (names, text) = function.text.split_at(function.text.find('(').unwrap_or(0));
        let texts = match CLASSES.iter().find(|(class, _)| text.contains(class)) {
            Some((class, members)) => members.iter().map(|it| text.replace(class, it)).collect(),
            None => vec![text.to_owned()],
        };
        let name = names.split('|').next().unwrap_or(names);
        for (alias, text) in
            names.split('|').flat_map(|alias| texts.iter().map(move |it| (alias, it)))
        {
            let overloads = all.entry(alias).or_default();
            let (signature, position) = (Signature::read(text), overloads.len());
            overloads.push(Overload { name, signature, function, family, position });
        }
    }
    all
});

pub(crate) fn overloads(name: &str) -> &'static [Overload] {
    OVERLOADS.get(name).map_or(&[], Vec::as_slice)
}

pub(crate) fn by_key(key: &str) -> Option<&'static Overload> {
    let (name, position) = key.split_once('#')?;
    overloads(name).get(position.parse::<usize>().ok()?)
}

/// The role of the function with this name in lower case, if there is one.
pub fn role_of(name: &str) -> Option<Role> {
    overloads(name).first().filter(|_| !name.starts_with('$')).map(|first| first.function.role)
}

/// A row of `SHOW FUNCTIONS`.
#[allow(missing_docs)]
pub struct Listed {
    pub name: &'static str,
    pub result: String,
    pub parameters: String,
    pub role: Role,
    pub is_deterministic: bool,
    pub family: &'static str,
}

/// Every overload that a statement can call by name.
pub fn listed() -> impl Iterator<Item = Listed> {
    let names = OVERLOADS.keys().filter(|name| !name.starts_with('$'));
    names.flat_map(|name| {
        overloads(name).iter().map(|overload| Listed {
            name,
            result: overload.signature.result.to_string(),
            parameters: overload.signature.parameters_text(),
            role: overload.function.role,
            is_deterministic: !overload.is_volatile(),
            family: overload.family,
        })
    })
}
