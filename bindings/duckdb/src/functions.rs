//! Registers the scalar functions of plugins in DuckDB, each as `namespace_name`.

use std::collections::BTreeMap;
use std::sync::Arc;

use libduckdb_sys as duckdb;
use mortise_binding::{Function, convert};
use mortise_spi::arrow_schema::Field;
use mortise_spi::{Context, Error, Result};

use crate::api::{Connection, attempt, c_name, hand_over, reported, succeeded};
use crate::from_vector::from_vector;
use crate::open::Extension;
use crate::to_vector::to_vector;
use crate::types::{LogicalType, for_duckdb};

struct Overload {
    extension: Arc<Extension>,
    function: Function,
    /// The same function, with the types that DuckDB has for its arguments and result.
    in_duckdb: Function,
}

fn in_duckdb(function: &Function) -> Result<Function> {
    let arguments = function.arguments.iter().map(for_duckdb).collect::<Result<_>>()?;
    let returns = for_duckdb(&function.returns)?.with_name(&function.name);
    Ok(Function { arguments, returns, ..function.clone() })
}

pub(crate) fn register(
    connection: &Connection,
    extension: &Arc<Extension>,
    all: &[Function],
) -> Result<()> {
    let mut by_name: BTreeMap<String, Vec<Overload>> = BTreeMap::new();
    for function in all {
        let name = format!("{}_{}", function.namespace, function.name);
        let Ok(in_duckdb) = in_duckdb(function) else {
            tracing::warn!(
                "an overload of {name} is left out, because DuckDB lacks one of its types"
            );
            continue;
        };
        let overloads = by_name.entry(name.clone()).or_default();
        let is_taken = match overloads.first() {
            Some(other) => other.function.namespace != function.namespace,
            None => connection.has_function(&name)?,
        };
        // DuckDB would add to the other function, and so change what its calls mean.
        if is_taken {
            let message =
                format!("the function {name} cannot be added, because that name is taken");
            return Err(Error::configuration(message));
        }
        overloads.push(Overload {
            extension: extension.clone(),
            function: function.clone(),
            in_duckdb,
        });
    }
    by_name.into_iter().try_for_each(|(name, overloads)| register_set(connection, &name, overloads))
}

fn register_set(connection: &Connection, name: &str, overloads: Vec<Overload>) -> Result<()> {
    let types_of = |Overload { in_duckdb, .. }: &Overload| {
        in_duckdb.arguments.iter().chain([&in_duckdb.returns]).map(LogicalType::of).collect()
    };
    let (name, types) =
        (c_name(name)?, overloads.iter().map(types_of).collect::<Result<Vec<Vec<_>>>>()?);
    // SAFETY: DuckDB copies names, types and functions, and frees each overload with its last copy.
    unsafe {
        let mut set = duckdb::duckdb_create_scalar_function_set(name.as_ptr());
        for (overload, types) in overloads.into_iter().zip(types) {
            let mut function = duckdb::duckdb_create_scalar_function();
            let (returns, arguments) = types.split_last().expect("a function has a result");
            duckdb::duckdb_scalar_function_set_name(function, name.as_ptr());
            arguments
                .iter()
                .for_each(|it| duckdb::duckdb_scalar_function_add_parameter(function, it.0));
            if let Some(repeated) = arguments.last().filter(|_| overload.function.is_variadic) {
                duckdb::duckdb_scalar_function_set_varargs(function, repeated.0);
            }
            duckdb::duckdb_scalar_function_set_return_type(function, returns.0);
            // A plugin's function is given its NULL arguments.
            duckdb::duckdb_scalar_function_set_special_handling(function);
            if !overload.function.is_deterministic {
                duckdb::duckdb_scalar_function_set_volatile(function);
            }
            let (overload, free) = hand_over(overload);
            duckdb::duckdb_scalar_function_set_extra_info(function, overload, free);
            let on_call = std::mem::transmute::<
                unsafe extern "C-unwind" fn(_, _, _),
                unsafe extern "C" fn(_, _, _),
            >(on_call);
            duckdb::duckdb_scalar_function_set_function(function, Some(on_call));
            duckdb::duckdb_add_scalar_function_to_set(set, function);
            duckdb::duckdb_destroy_scalar_function(&mut function);
        }
        let state = duckdb::duckdb_register_scalar_function_set(connection.0, set);
        duckdb::duckdb_destroy_scalar_function_set(&mut set);
        succeeded(state, &format!("registering the function {}", name.to_string_lossy()))
    }
}

unsafe extern "C-unwind" fn on_call(
    info: duckdb::duckdb_function_info,
    input: duckdb::duckdb_data_chunk,
    output: duckdb::duckdb_vector,
) {
    // SAFETY: the extra data is from `register_set`. DuckDB passes flat vectors of the registered types.
    unsafe {
        let Overload { extension, function, in_duckdb } =
            &*duckdb::duckdb_scalar_function_get_extra_info(info).cast::<Overload>();
        let work = || {
            let rows: Vec<_> =
                (0..duckdb::duckdb_data_chunk_get_size(input) as usize).map(Some).collect();
            let types = in_duckdb
                .argument_types(duckdb::duckdb_data_chunk_get_column_count(input) as usize);
            let read = |(field, at): (&Field, u64)| {
                from_vector(duckdb::duckdb_data_chunk_get_vector(input, at), field, &rows)
            };
            let arguments =
                types.into_iter().flatten().zip(0..).map(read).collect::<Result<Vec<_>>>()?;
            let result = function.call(
                extension.host()?.host()?,
                &Context::default(),
                &arguments,
                rows.len(),
            )?;
            if result.len() != rows.len() {
                return Err(Error::internal(format!(
                    "{} has returned other rows than it got",
                    function.name
                )));
            }
            convert(&result, in_duckdb.returns.data_type())
        };
        let report = |message| duckdb::duckdb_scalar_function_set_error(info, message);
        if let Some(result) = attempt(work, report) {
            reported(to_vector(output, &result, &in_duckdb.returns), report);
        }
    }
}
