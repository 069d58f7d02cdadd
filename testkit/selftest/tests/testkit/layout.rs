//! Nothing that a release declared may change. Anything may be added.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::process::Command;

use mortise_spi::internal::{Interface, Method, MortiseContext, MortiseMessage};

use crate::{Workshop, edited, source};

const RELEASES: [&str; 2] = ["tests/abi-1.0", "tests/abi-1.1"];
const TODAY: &str = "spi/include/mortise.h";

fn without_comments(header: &str) -> String {
    let mut parts = header.split("/*");
    let start = parts.next().unwrap_or_default().to_owned();
    parts.fold(start, |code, part| code + part.split_once("*/").unwrap().1)
}

fn squeezed(code: &str) -> String {
    code.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The name in `int *name` or `int (*name)(int)`.
fn field_name(declaration: &str) -> &str {
    match declaration.split_once("(*") {
        Some((_, rest)) => rest.split_once(')').unwrap().0,
        None => declaration.rsplit([' ', '*']).next().unwrap(),
    }
}

/// A line for each constant, type, struct and field of a header, with the compiler's own numbers.
fn facts(header: &str) -> Vec<String> {
    let (code, mut prints) = (without_comments(header), String::new());
    let mut print = |format: &str, arguments: &str| {
        writeln!(prints, "printf({format:?} \"\\n\"{arguments});").unwrap()
    };
    let (directives, lines): (Vec<&str>, Vec<&str>) =
        code.lines().partition(|line| line.starts_with('#'));
    for directive in directives {
        match directive.split_whitespace().collect::<Vec<_>>()[..] {
            ["#define", name, value] if value.parse::<i64>().is_ok() || value.starts_with('"') => {
                print(&format!("constant {name} = {value}"), "");
            }
            _ => {}
        }
    }
    let mut open = None;
    for statement in
        lines.join("\n").replace("extern \"C\" {", "").split_inclusive([';', '{']).map(squeezed)
    {
        let (statement, opens) =
            (statement.trim_end_matches([';', '{', ' ']), statement.ends_with('{'));
        if opens {
            let name = statement.rsplit(' ').next().unwrap().to_owned();
            print(
                &format!("struct {name}: %zu bytes, aligned to %zu"),
                &format!(", sizeof(struct {name}), _Alignof(struct {name})"),
            );
            open = Some(name);
        } else if statement.starts_with('}') {
            open = None;
        } else if let Some(name) = &open {
            print(
                &format!("  {name} at %zu: {statement}"),
                &format!(", offsetof(struct {name}, {})", field_name(statement)),
            );
        } else if statement.starts_with("typedef") {
            print(statement, "");
        }
    }
    let program = format!("{header}\n#include <stdio.h>\nint main(void) {{\n{prints}}}\n");
    let workshop = Workshop::new();
    let output = Command::new(workshop.compile("layout", &program, &[], &[])).output().unwrap();
    String::from_utf8(output.stdout).unwrap().lines().map(str::to_owned).collect()
}

/// The ids that the host asks for, with the slots that it calls.
fn interfaces() -> impl Iterator<Item = String> {
    Interface::ALL.iter().map(|interface| {
        let slots = Method::ALL.iter().filter(|method| method.interface() == *interface);
        let (id, version) = interface.id();
        format!(
            "interface {id} {version}: {}",
            slots.map(|method| method.name()).collect::<Vec<_>>().join(" ")
        )
    })
}

/// The lines of every release's snapshot.
fn promises() -> BTreeSet<String> {
    let snapshots = RELEASES.map(|release| source(&format!("{release}/layout.txt")));
    let lines = snapshots.iter().flat_map(|snapshot| snapshot.lines());
    lines.filter(|line| !line.starts_with('#')).map(str::to_owned).collect()
}

/// The promises that no longer hold.
fn broken_by(header: &str) -> Vec<String> {
    let facts: Vec<String> = facts(header).into_iter().chain(interfaces()).collect();
    promises().into_iter().filter(|line| !facts.contains(line)).collect()
}

#[test]
fn todays_header_keeps_every_line_of_the_snapshot() {
    assert_eq!(broken_by(&source(TODAY)), [""; 0], "a released table never changes: add a new one");
}

#[test]
fn each_snapshot_is_all_of_its_frozen_header() {
    for release in RELEASES {
        let snapshot = source(&format!("{release}/layout.txt"));
        let is_fact = |line: &&str| !line.starts_with('#') && !line.starts_with("interface");
        let recorded: Vec<&str> = snapshot.lines().filter(is_fact).collect();
        assert_eq!(facts(&source(&format!("{release}/mortise.h"))), recorded);
    }
}

#[test]
fn the_hosts_own_structs_have_the_recorded_sizes() {
    for (name, size) in [
        ("MortiseMessage", size_of::<MortiseMessage>()),
        ("MortiseContext", size_of::<MortiseContext>()),
    ] {
        let start = format!("struct {name}: {size} bytes");
        assert!(promises().iter().any(|line| line.starts_with(&start)), "{start}");
    }
}

#[test]
fn todays_header_is_frozen_whole() {
    let (facts, promises) = (facts(&source(TODAY)).into_iter().chain(interfaces()), promises());
    let missing: Vec<String> = facts.filter(|fact| !promises.contains(fact)).collect();
    assert!(
        missing.is_empty(),
        "add these to the coming release's layout.txt:\n{}",
        missing.join("\n")
    );
}

#[test]
fn any_change_to_what_was_released_is_caught() {
    let header = source(TODAY);
    for (old, new, broken) in [
        (
            "} MortiseDataV1;",
            "MortiseMethod more; } MortiseDataV1;",
            "struct MortiseDataV1: 16 bytes",
        ),
        ("MortiseMethod locate;", "MortiseMethod find;", "MortiseMethod locate"),
        ("  MortiseMethod unspool;", "", "MortiseSpoolingV1 at 24: MortiseMethod drop_segment"),
        ("(*logs)(void *state, int32_t level)", "(*logs)(void *state, int64_t level)", "(*logs)"),
        ("typedef int32_t MortiseStatus", "typedef int16_t MortiseStatus", "MortiseStatus"),
        ("#define MORTISE_IO 14", "#define MORTISE_IO 16", "MORTISE_IO = 14"),
        ("\".mortise\"", "\".label\"", "MORTISE_LABEL_SECTION"),
    ] {
        let found = broken_by(&edited(&header, old, new));
        assert!(found.iter().any(|line| line.contains(broken)), "{old} -> {new}: {found:?}");
    }
    let swapped = edited(&header, "MortiseMethod create_schema;", "MortiseMethod other;");
    let swapped = edited(&swapped, "MortiseMethod drop_schema;", "MortiseMethod create_schema;");
    assert_eq!(
        broken_by(&edited(&swapped, "MortiseMethod other;", "MortiseMethod drop_schema;")).len(),
        2
    );
}

#[test]
fn a_new_table_or_constant_is_allowed() {
    let added = "} MortiseDataV1;\n#define MORTISE_NEW 99\n\
                 typedef struct MortiseDataV2 { size_t size; MortiseMethod more; } MortiseDataV2;";
    assert_eq!(broken_by(&edited(&source(TODAY), "} MortiseDataV1;", added)), [""; 0]);
}
