//! What the engine offers, read from DataFusion's registries.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::types::NativeType;
use datafusion::execution::{SessionState, SessionStateBuilder, SessionStateDefaults};
use datafusion::logical_expr::function::WindowUDFFieldArgs;
use datafusion::logical_expr::type_coercion::functions::{UDFCoercionExt, fields_with_udf};
use datafusion::logical_expr::{
    Coercion, Documentation, Operator, ReturnFieldArgs, TypeSignature, TypeSignatureClass,
    Volatility,
};
use mortise_spi::{FunctionKind, FunctionSpec, SignatureType};

use crate::settings::first_sentence;
use crate::sql::dialect_functions;

/// These work only in a scan of DataFusion's own files.
const FILE_FUNCTIONS: &[&str] = &["input_file_name", "file_row_index"];

/// DataFusion's functions and planners, without its file formats and table factories.
pub(crate) fn builder() -> SessionStateBuilder {
    let mut scalars = SessionStateDefaults::default_scalar_functions();
    scalars.retain(|function| !FILE_FUNCTIONS.contains(&function.name()));
    SessionStateBuilder::new()
        .with_expr_planners(SessionStateDefaults::default_expr_planners())
        .with_scalar_functions(scalars)
        .with_higher_order_functions(SessionStateDefaults::default_higher_order_functions())
        .with_aggregate_functions(SessionStateDefaults::default_aggregate_functions())
        .with_window_functions(SessionStateDefaults::default_window_functions())
        .with_table_function_list(SessionStateDefaults::default_table_functions())
}

/// Sorts DataFusion's operators into those that it runs and those that it only parses. The match
/// is exhaustive, so a new operator is a compile error.
macro_rules! operators {
    (run: $($run:ident)+; only_parsed: $($parsed:ident)+) => {
        const OPERATORS: &[Operator] = &[$(Operator::$run),+];

        pub(crate) fn can_run(operator: Operator) -> bool {
            match operator {
                $(Operator::$run)|+ => true,
                $(Operator::$parsed)|+ => false,
            }
        }
    };
}

operators! {
    run: Eq NotEq Lt LtEq Gt GtEq Plus Minus Multiply Divide Modulo And Or IsDistinctFrom
        IsNotDistinctFrom RegexMatch RegexIMatch RegexNotMatch RegexNotIMatch LikeMatch ILikeMatch
        NotLikeMatch NotILikeMatch BitwiseAnd BitwiseOr BitwiseXor BitwiseShiftRight
        BitwiseShiftLeft StringConcat;
    only_parsed: AtArrow ArrowAt Arrow LongArrow HashArrow HashLongArrow AtAt IntegerDivide
        HashMinus AtQuestion Question QuestionAnd QuestionPipe Colon
}

pub(crate) fn operators() -> Vec<String> {
    let syntax = ["<>", "NOT", "LIKE", "ILIKE", "SIMILAR TO", "BETWEEN", "IN", "IS NULL", "CAST"];
    OPERATORS.iter().map(ToString::to_string).chain(syntax.map(str::to_owned)).collect()
}

/// Every function under each of its names.
pub(crate) fn functions(state: &SessionState) -> Vec<FunctionSpec> {
    let mut specs = BTreeMap::new();
    let mut add = |name: &String, kind, about: Option<&Documentation>, volatility, overloads| {
        let description = about.map(|about| first_sentence(&about.description));
        let mut spec = FunctionSpec::new(name, &description.unwrap_or_default());
        (spec.kind, spec.deterministic) = (kind, volatility != Volatility::Volatile);
        let Overloads(overloads) = overloads;
        for (arguments, returns) in overloads {
            let arguments = arguments.into_iter().map(SignatureType::Described).collect();
            spec = spec.with_signature(arguments, SignatureType::Described(returns));
        }
        specs.insert((name.clone(), kind.to_string()), spec);
    };
    for (name, f) in state.scalar_functions() {
        let overloads = Overloads::of(f.as_ref(), |arg_fields| {
            let scalar_arguments = &vec![None; arg_fields.len()];
            f.return_field_from_args(ReturnFieldArgs { arg_fields, scalar_arguments }).ok()
        });
        add(name, FunctionKind::Scalar, f.documentation(), f.signature().volatility, overloads);
    }
    for (name, f) in state.higher_order_functions() {
        let overloads = Overloads::only(&["array", "lambda"], ANY);
        add(name, FunctionKind::Scalar, f.documentation(), f.signature().volatility, overloads);
    }
    for (name, f) in state.aggregate_functions() {
        let overloads = Overloads::of(f.as_ref(), |fields| f.return_field(fields).ok());
        add(name, FunctionKind::Aggregate, f.documentation(), f.signature().volatility, overloads);
    }
    for (name, f) in state.window_functions() {
        let returns = |fields: &[FieldRef]| f.field(WindowUDFFieldArgs::new(fields, name)).ok();
        let overloads = Overloads::of(f.as_ref(), returns);
        add(name, FunctionKind::Window, f.documentation(), f.signature().volatility, overloads);
    }
    for name in state.table_functions().keys() {
        let overloads = Overloads::only(&[ANY_NUMBER], "table");
        add(name, FunctionKind::Table, None, Volatility::Immutable, overloads);
    }
    specs.into_values().chain(dialect_functions()).collect()
}

const ANY: &str = "any";
const ANY_NUMBER: &str = "any...";

/// Argument types and result types, in words.
struct Overloads(BTreeMap<Vec<String>, String>);

impl Overloads {
    fn only(arguments: &[&str], returns: &str) -> Self {
        Self([(arguments.iter().map(ToString::to_string).collect(), returns.to_owned())].into())
    }

    fn of(
        function: &impl UDFCoercionExt,
        returns: impl Fn(&[FieldRef]) -> Option<FieldRef>,
    ) -> Self {
        let result_for = |types: Vec<DataType>| {
            let fields: Vec<FieldRef> =
                types.into_iter().map(|of| Arc::new(Field::new("", of, true))).collect();
            let result = returns(&fields_with_udf(&fields, function).ok()?)?;
            Some(type_word(result.data_type()))
        };
        let mut overloads = BTreeMap::new();
        for signature in alternatives(&function.signature().type_signature) {
            for (arguments, example) in shapes(signature) {
                overloads.entry(arguments).or_insert_with(|| {
                    example.and_then(result_for).unwrap_or_else(|| ANY.to_owned())
                });
            }
        }
        Self(overloads)
    }
}

fn alternatives(signature: &TypeSignature) -> Vec<&TypeSignature> {
    match signature {
        TypeSignature::OneOf(signatures) => signatures.iter().flat_map(alternatives).collect(),
        single => vec![single],
    }
}

/// The argument lists of a signature in words, with Arrow types where it names some.
fn shapes(signature: &TypeSignature) -> Vec<(Vec<String>, Option<Vec<DataType>>)> {
    let typed = |types: Vec<DataType>| (types.iter().map(type_word).collect(), Some(types));
    let repeated = |word: &str, count| vec![(vec![word.to_owned(); count], None)];
    match signature {
        TypeSignature::Nullary => vec![typed(Vec::new())],
        TypeSignature::Any(count) | TypeSignature::Comparable(count) => repeated(ANY, *count),
        TypeSignature::Numeric(count) => repeated("numeric", *count),
        TypeSignature::VariadicAny | TypeSignature::UserDefined => repeated(ANY_NUMBER, 1),
        TypeSignature::Variadic(types) => types
            .iter()
            .map(|of| (vec![format!("{}...", type_word(of))], Some(vec![of.clone()])))
            .collect(),
        TypeSignature::ArraySignature(arrays) => {
            vec![(arrays.to_string().split(", ").map(str::to_owned).collect(), None)]
        }
        // List one example of each class of types: all combinations would be thousands.
        TypeSignature::Coercible(coercions) => {
            let example = |coercion: &Coercion| {
                let class = coercion.desired_type().clone();
                let exact = Coercion::new_exact(class);
                TypeSignature::Coercible(vec![exact]).get_example_types().pop()?.pop()
            };
            let examples: Vec<_> = coercions.iter().map(example).collect();
            let words = coercions.iter().zip(&examples).map(|pair| match pair {
                (coercion, Some(of)) if is_one_type(coercion) => type_word(of),
                (coercion, _) => coercion.desired_type().to_string().to_lowercase(),
            });
            vec![(words.collect(), examples.iter().cloned().collect())]
        }
        listed => listed.get_example_types().into_iter().map(typed).collect(),
    }
}

fn is_one_type(coercion: &Coercion) -> bool {
    matches!(coercion.desired_type(), TypeSignatureClass::Native(_))
}

/// The SQL word for a type, which its Arrow encodings share.
fn type_word(data_type: &DataType) -> String {
    let word = match NativeType::from(data_type.clone()) {
        NativeType::Int8 => "tinyint",
        NativeType::Int16 => "smallint",
        NativeType::Int32 => "integer",
        NativeType::Int64 => "bigint",
        NativeType::Float32 => "real",
        NativeType::Float64 => "double",
        NativeType::String => "varchar",
        NativeType::Binary | NativeType::FixedSizeBinary(_) => "varbinary",
        NativeType::Date => "date",
        NativeType::Time(_) => "time",
        NativeType::Timestamp(..) => "timestamp",
        NativeType::Interval(_) => "interval",
        NativeType::Decimal(..) => "decimal",
        NativeType::List(_) | NativeType::FixedSizeList(..) => "array",
        NativeType::Struct(_) => "row",
        _ => mortise_spi::types::name_of(data_type),
    };
    word.to_owned()
}
