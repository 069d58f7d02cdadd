//! Chooses the overload for a call, and converts the arguments for it.

use mortise_spi::{Result, sqlstate};

use super::Analyzer;
use crate::errors::mismatch;
use crate::functions::zone_argument;
use crate::node::{Kind, Node};
use crate::registry::{self, Overload};
use crate::signature::{Bindings, Term};
use crate::syntax::Expr;
use crate::types::Type;

/// A lambda's result may widen the type of its own parameter, as in `reduce`. It is then analyzed
/// again, at most this often.
const MAX_ROUNDS: usize = 40;

pub(super) enum Argument<'a> {
    Value(Node),
    Lambda(&'a [String], &'a Expr),
}

impl Argument<'_> {
    pub(super) fn into_value(self) -> Option<Node> {
        if let Self::Value(node) = self { Some(node) } else { None }
    }
}

/// Analyzes a lambda's body. Returns the number of the first parameter, and the body.
type AnalyzeBody<'a> = dyn FnMut(&[(String, Type)], &Expr) -> Result<(usize, Node)> + 'a;

impl Analyzer<'_> {
    pub(super) fn overloaded(
        &self,
        name: &str,
        arguments: Vec<Argument<'_>>,
        body: &mut AnalyzeBody<'_>,
    ) -> Result<Node> {
        let overloads = registry::overloads(name);
        let first_that_fits = |fits: fn(&Type, &Type) -> bool| {
            overloads
                .iter()
                .find_map(|overload| Some((overload, self.bind(overload, &arguments, fits)?)))
        };
        let found =
            first_that_fits(Type::is_same_as).or_else(|| first_that_fits(Type::converts_to));
        let described = describe(&arguments);
        let no_fit = || no_overload(name, &described, overloads);
        let (overload, mut bound) = found.ok_or_else(no_fit)?;
        let parameters: Vec<_> =
            overload.signature.parameters(arguments.len()).into_iter().flatten().collect();
        let mut bodies = self
            .lambdas(&parameters, &arguments, &mut bound, body)?
            .ok_or_else(no_fit)?
            .into_iter();

        let zone = self.environment.zone;
        let resolve = |term: &Term, zone| term.resolve(&bound, zone).ok_or_else(no_fit);
        let mut nodes = Vec::new();
        for (parameter, argument) in parameters.iter().zip(arguments) {
            nodes.push(match argument.into_value() {
                Some(node) if parameter.is_any() => node,
                Some(node) => self.widen(node, &resolve(parameter, zone)?)?,
                None => {
                    let ((first, body), result) =
                        bodies.next().zip(parameter.arguments.last()).ok_or_else(no_fit)?;
                    let body =
                        self.coerce(body, &resolve(result, zone)?, "the result of the lambda")?;
                    Node { of: body.of.clone(), kind: Kind::Lambda(first), arguments: vec![body] }
                }
            });
        }
        let zone = zone_argument(overload.name, &nodes)
            .or(nodes.iter().find_map(|it| it.of.zone()))
            .unwrap_or(zone);
        let of = resolve(&overload.signature.result, zone)?;
        self.folded(Node { of, kind: Kind::Call(overload), arguments: nodes })
    }

    fn bind(
        &self,
        overload: &'static Overload,
        arguments: &[Argument<'_>],
        fits: fn(&Type, &Type) -> bool,
    ) -> Option<Bindings> {
        let mut pairs = overload.signature.parameters(arguments.len())?.zip(arguments);
        let mut bound = Bindings::default();
        let is_bound = pairs.clone().all(|(parameter, argument)| match argument {
            Argument::Value(node) => !parameter.is_lambda() && parameter.bind(&node.of, &mut bound),
            Argument::Lambda(names, _) => {
                parameter.is_lambda() && parameter.arguments.len() == names.len() + 1
            }
        });
        let all_fit = is_bound
            && pairs.all(|(parameter, argument)| match argument {
                Argument::Value(node) if !parameter.is_any() => parameter
                    .resolve(&bound, self.environment.zone)
                    .is_some_and(|to| fits(&node.of, &to)),
                _ => true,
            });
        (all_fit && bound.is_valid()).then_some(bound)
    }

    /// The bodies of the lambdas, or `None` if their types do not fit.
    fn lambdas(
        &self,
        parameters: &[&'static Term],
        arguments: &[Argument<'_>],
        bound: &mut Bindings,
        analyze: &mut AnalyzeBody<'_>,
    ) -> Result<Option<Vec<(usize, Node)>>> {
        let zone = self.environment.zone;
        let types_of = |lambda: &Term, bound: &Bindings| -> Vec<Type> {
            let inputs = &lambda.arguments[..lambda.arguments.len() - 1];
            inputs.iter().filter_map(|input| input.resolve(bound, zone)).collect()
        };
        for _ in 0..MAX_ROUNDS {
            let (mut bodies, mut used) = (Vec::new(), Vec::new());
            for (parameter, argument) in parameters.iter().zip(arguments) {
                if let (Argument::Lambda(names, body), Some(result)) =
                    (argument, parameter.arguments.last())
                {
                    let types = types_of(parameter, bound);
                    let (first, body) =
                        analyze(&Vec::from_iter(names.iter().cloned().zip(types.clone())), body)?;
                    if !result.bind(&body.of, bound) {
                        return Ok(None);
                    }
                    bodies.push((first, body));
                    used.push((parameter, types));
                }
            }
            if used.iter().all(|(lambda, types)| types_of(lambda, bound) == *types) {
                return Ok(Some(bodies));
            }
        }
        Ok(None)
    }
}

fn describe(arguments: &[Argument<'_>]) -> Vec<Option<Type>> {
    let type_of = |argument: &Argument<'_>| match argument {
        Argument::Value(node) => Some(node.of.clone()),
        Argument::Lambda(..) => None,
    };
    arguments.iter().map(type_of).collect()
}

fn no_overload(name: &str, given: &[Option<Type>], overloads: &[Overload]) -> mortise_spi::Error {
    let given = given.iter().map(|of| of.as_ref().map_or("a lambda".into(), Type::to_string));
    let given = Vec::from_iter(given).join(", ");
    if let Some(operator) = name.strip_prefix('$') {
        return mismatch(format!("cannot apply '{}' to ({given})", operator.replace('_', " ")));
    }
    let offered =
        overloads.iter().map(|overload| format!("({})", overload.signature.parameters_text()));
    mismatch(format!(
        "in the Trino dialect, {name} takes {}, not ({given})",
        Vec::from_iter(offered).join(" or ")
    ))
    .with_sqlstate(sqlstate::FUNCTION_NOT_FOUND)
}
