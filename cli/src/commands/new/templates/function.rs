//! A function namespace that adds one scalar SQL function, `shout`.

use std::sync::Arc;

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{ArrayRef, RecordBatch, StringArray};
use mortise_spi::arrow_schema::DataType;
use mortise_spi::{
    Component, Config, Context, Descriptor, Error, Export, FunctionNamespace, FunctionSpec, Result,
    export_plugin,
};

export_plugin! {
    name: "plugin_name",
    components: [Export::functions::<Functions>("plugin_name")],
}

struct Functions;

impl Component for Functions {
    fn describe() -> Descriptor {
        let shout = FunctionSpec::new("shout", "The text in upper case, with an exclamation mark.")
            .with_signature(vec![DataType::Utf8.into()], DataType::Utf8);
        Descriptor::new().with_function(shout)
    }

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self)
    }
}

impl FunctionNamespace for Functions {
    /// Computes `function` for each row of `arguments`, which has one column per argument. The
    /// columns have the types of one of the function's signatures, and may hold NULLs.
    fn invoke(&self, _: &Context, function: &str, arguments: &RecordBatch) -> Result<ArrayRef> {
        match function {
            "shout" => {
                let texts = arguments.column(0).as_string::<i32>().iter();
                let shouts = texts.map(|text| Some(format!("{}!", text?.to_uppercase())));
                Ok(Arc::new(shouts.collect::<StringArray>()))
            }
            other => Err(Error::unsupported(format_args!("the function {other}"))),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn keeps_the_contract() {
        mortise_testkit::Suite::linked("plugin_name").assert_passes();
    }
}
