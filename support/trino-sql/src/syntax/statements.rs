//! Whole statements.

use std::rc::Rc;

use mortise_spi::{Properties, Result};

use super::parser::Parser;
use super::tokens::{Class, syntax_error};
use super::*;

/// The first words of statements that have no expressions, or that no dialect runs.
const OTHERS: &[&str] = &[
    "CREATE", "DROP", "ALTER", "TRUNCATE", "UPDATE", "MERGE", "GRANT", "REVOKE", "COMMENT",
    "ANALYZE",
];

/// Returns the statement, and the number of its parameters.
pub fn parse(text: &str) -> Result<(Statement, usize)> {
    let mut parser = Parser::new(text)?;
    let statement = parser.statement()?;
    while parser.accept(";") {}
    match parser.peek(0).class {
        Class::End => Ok((statement, parser.parameters)),
        _ => Err(parser.expected("the end of the statement")),
    }
}

impl Parser<'_> {
    fn statement(&mut self) -> Result<Statement> {
        let creation =
            |kind| [(format!("CREATE {kind}"), false), (format!("CREATE OR REPLACE {kind}"), true)];
        let mut creates = |kind| creation(kind).into_iter().find(|(words, _)| self.accept(words));
        if let Some((_, replace)) = creates("TABLE") {
            return self.create_table(replace).map(Statement::CreateTable);
        }
        if let Some((_, replace)) = creates("VIEW") {
            return self.create_view(replace);
        }
        Ok(if self.accept("EXPLAIN ANALYZE") {
            Statement::ExplainAnalyze { is_verbose: self.accept("VERBOSE"), query: self.query()? }
        } else if self.accept("SHOW FUNCTIONS") {
            Statement::ShowFunctions(self.after("LIKE", Self::name_pattern)?)
        } else if self.accept("INSERT INTO") {
            let table = self.table_name()?;
            let has_columns = self.sees("(") && !self.is_query(0);
            let columns =
                has_columns.then(|| self.enclosed(|parser| parser.list(Self::lower_name)));
            Statement::Insert {
                table,
                columns: columns.transpose()?.unwrap_or_default(),
                rows: self.query()?,
            }
        } else if self.accept("DELETE FROM") {
            let (at, table) = (self.at(), self.table_name()?);
            let relation = Relation { kind: RelationKind::Table(table.clone()), alias: None, at };
            let items = vec![Item::One(Expr::constant(Type::Boolean, true, at), None)];
            let select = Select {
                items,
                condition: self.after("WHERE", Self::expression)?,
                ..Select::all_from(relation)
            };
            Statement::Delete { table, rows: Rc::new(Query::of(Body::Select(Box::new(select)))) }
        } else if OTHERS.iter().any(|word| self.sees(word)) {
            Statement::Other(self.with_lower_names())
        } else if self.sees("EXPLAIN") {
            return Err(
                self.refused("this form of EXPLAIN: write EXPLAIN, or EXPLAIN ANALYZE [VERBOSE]")
            );
        } else {
            Statement::Query(self.query()?)
        })
    }

    fn name_pattern(&mut self) -> Result<Expr> {
        let (at, pattern) = (self.at(), self.required_text()?);
        let texts = [pattern].into_iter().chain(self.after("ESCAPE", Self::required_text)?);
        let name = Expr::new(ExprKind::Name(vec!["function".into()]), at)?;
        Expr::call(
            "$like",
            [name].into_iter().chain(texts.map(|text| Expr::text(&text, at))).collect(),
            at,
        )
    }

    fn with_lower_names(&mut self) -> String {
        let (mut text, mut copied) = (String::new(), 0);
        for token in self.tokens.iter().filter(|token| token.class == Class::QuotedName) {
            text += &self.source[copied..token.bytes.start];
            text += &self.source[token.bytes.clone()].to_lowercase();
            copied = token.bytes.end;
        }
        self.position = self.tokens.len() - 1;
        text + &self.source[copied..]
    }

    fn create_view(&mut self, replace: bool) -> Result<Statement> {
        let (name, comment) = (self.table_name()?, self.after("COMMENT", Self::required_text)?);
        // A view always runs with the rights of its reader, which grants nobody anything.
        self.choose(&[("SECURITY DEFINER", ()), ("SECURITY INVOKER", ())]);
        self.expect("AS")?;
        let start = self.peek(0).bytes.start;
        self.query()?;
        let text = self.source[start..self.tokens[self.position - 1].bytes.end].to_owned();
        Ok(Statement::CreateView { name, replace, comment, text })
    }

    fn create_table(&mut self, replace: bool) -> Result<NewTable> {
        let if_not_exists = !replace && self.accept("IF NOT EXISTS");
        let mut table =
            NewTable { replace, if_not_exists, name: self.table_name()?, ..NewTable::default() };
        table.columns =
            self.after("(", |parser| parser.list_until(")", Self::column))?.unwrap_or_default();
        (table.comment, table.properties) =
            (self.after("COMMENT", Self::required_text)?, self.properties()?);
        let typed = table.columns.iter().filter(|column| column.of.is_some()).count();
        if typed == 0 || typed < table.columns.len() {
            self.expect("AS").map_err(|_| self.expected("a type for every column, or AS"))?;
            if typed > 0 {
                return Err(self.expected("no types in the list of columns"));
            }
            table.rows = Some(self.query()?);
            table.with_data =
                self.choose(&[("WITH DATA", true), ("WITH NO DATA", false)]) != Some(false);
        }
        Ok(table)
    }

    fn column(&mut self) -> Result<NewColumn> {
        self.refuse(&["LIKE"])?;
        Ok(NewColumn {
            name: self.lower_name()?,
            of: (!self.sees(",") && !self.sees(")")).then(|| self.type_name()).transpose()?,
            not_null: self.accept("NOT NULL"),
            comment: self.after("COMMENT", Self::required_text)?,
            properties: self.properties()?,
        })
    }

    fn properties(&mut self) -> Result<Properties> {
        let mut properties = Properties::new();
        let property = |parser: &mut Self| {
            let (at, name) = (parser.at(), parser.table_name()?.join("."));
            parser.expect("=")?;
            if properties.get(&name).is_some() {
                return Err(syntax_error(format!("property {name} is given twice"), at));
            }
            let values = match parser.accept("ARRAY [") {
                true => parser.list_until("]", Self::property_value)?,
                false => vec![parser.property_value()?],
            };
            properties.set(name, values.join(","));
            Ok(())
        };
        self.after("WITH (", |parser| parser.list_until(")", property))?;
        Ok(properties)
    }

    fn property_value(&mut self) -> Result<String> {
        if let Some(text) = self.text()? {
            return Ok(text);
        }
        let sign = if self.accept("-") { "-" } else { "" };
        let number = self.take(Class::Number).map(|digits| format!("{sign}{digits}"));
        let truth =
            || self.choose(&[("TRUE", true), ("FALSE", false)]).map(|truth| truth.to_string());
        number.or_else(truth).ok_or_else(|| self.expected("a literal"))
    }
}
