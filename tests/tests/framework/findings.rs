//! Each finding code, from real libraries.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use mortise_host::{Code, HostBuilder};
use mortise_test_support::{library, workspace_root};
use mortise_tests::{CPlugin, compile, schemas};
use serde_json::{Value, json};

use crate::setup::*;

/// A plugin folder that a scenario fills.
struct Scene(tempfile::TempDir);

impl Scene {
    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn dir(&self) -> &Path {
        self.0.path()
    }

    fn host(&self) -> HostBuilder {
        with_children(&[]).plugin_dir(self.dir())
    }

    fn with(&self, plugins: &[CPlugin]) -> HostBuilder {
        plugins.iter().for_each(|plugin| drop(plugin.build(self.dir())));
        self.host()
    }

    fn file(&self, contents: impl AsRef<[u8]>) -> HostBuilder {
        fs::write(self.path("libp.so"), contents).unwrap();
        self.host()
    }

    fn patched(&self, patch: impl FnOnce(&mut Vec<u8>)) -> HostBuilder {
        let mut bytes = fs::read(p().build(self.dir())).unwrap();
        patch(&mut bytes);
        self.file(bytes)
    }

    /// A catalog of a connector that declares `descriptor`.
    fn catalog(&self, descriptor: Value, values: &[(&str, &str)]) -> HostBuilder {
        self.with(&[p().connector("c", descriptor)])
            .catalog("k", [&[("connector.name", "c")], values].concat())
    }

    fn with_engine(&self, plugins: &[CPlugin]) -> HostBuilder {
        self.with(plugins).plugin_file(library(TINY_ENGINE))
    }

    /// A plugin that calls `helper` of `lib/libhelper.so`, which is built with `flags`.
    fn needing_helper(&self, flags: &[&str]) -> PathBuf {
        fs::create_dir_all(self.path("lib")).unwrap();
        let helper =
            compile("int helper(void) { return 0; }", &self.path("lib/libhelper.so"), flags);
        let search = format!("-L{}", self.path("lib").display());
        let plugin = p().code("ON_ENTRY", "extern int helper(void); helper()");
        plugin.flags(&[&search, "-lhelper", "-Wl,-rpath,$ORIGIN/lib"]).build(self.dir());
        helper
    }
}

fn p() -> CPlugin {
    CPlugin::new("p")
}

fn q() -> CPlugin {
    CPlugin::new("q")
}

fn can(capability: &str) -> Value {
    json!({"capabilities": [{"name": capability}]})
}

fn property(spec: Value) -> Value {
    json!({"properties": [spec]})
}

fn function(name: &str, format: &str) -> Value {
    let of = json!({"exact": {"format": format}});
    json!({"name": name, "signatures": [{"arguments": [of], "returns": of}]})
}

fn default_namespace(functions: &[Value]) -> Value {
    json!({"capabilities": [{"name": "default-namespace"}], "functions": functions})
}

/// Each scenario must give exactly one finding, with this code and these words.
macro_rules! scenarios {
    ($($test:ident: $code:ident $words:expr, $scenario:expr;)+) => {
        const COVERED: &[Code] = &[$(Code::$code),+];
        $(#[test]
        fn $test() {
            let (scene, scenario): (_, fn(&Scene) -> HostBuilder) = (Scene(tempfile::tempdir().unwrap()), $scenario);
            let builder = scenario(&scene);
            let report = builder.validate();
            assert_eq!(codes(&report), [Code::$code], "{report}");
            let finding = &report.findings[0];
            assert_says(finding, &$words);
            assert!(finding.message.ends_with('.') && finding.help.len() > 5, "{finding}");
            assert_eq!(builder.start().is_ok(), !finding.is_error());
        })+
    };
}

scenarios! {
    a_file_that_nothing_reads: UnusedFile ["acces-control.properties", "Did you mean access-control.properties?"], |s| {
        write_file(&s.path("etc/acces-control.properties"), "access-control.name=read-only");
        builder(&[]).etc(s.path("etc"))
    };
    a_property_of_trino: UnknownProperty ["query.max-memory", "datafusion.memory-limit"], |_| builder(&[]).property("query.max-memory", "5GB");
    missing_file: FileUnreadable ["gone.so", "No such file"], |s| s.host().plugin_file(s.path("gone.so"));
    missing_folder: FileUnreadable ["nowhere"], |s| s.host().plugin_dir(s.path("nowhere"));
    empty_file: NotALibrary ["libp.so", "empty"], |s| s.file("");
    text_file: NotALibrary ["libp.so", "a text file"], |s| s.file("version https://example.com/lfs\n");
    folder_named_like_a_library: NotALibrary ["not a regular file"], |s| s.host().plugin_file(s.dir());
    static_library: NotALibrary ["a static library", "cdylib"], |s| s.file("!<arch>\n");
    crate_type_forgotten: FileUnreadable ["libshop.so", "crate-type = [\"cdylib\""], |s| {
        fs::write(s.path("libshop.rlib"), "!<arch>\n").unwrap();
        s.host().plugin_file(s.path("libshop.so"))
    };
    in_a_subfolder: LibrarySkipped ["warning", "p/libp.so", "subfolder", "--plugin-tree"], |s| {
        fs::create_dir(s.path("p")).unwrap();
        p().build(&s.path("p"));
        s.host()
    };
    versioned_name: LibrarySkipped ["warning", "libp.so.1.0", "does not end in .so"], |s| {
        p().build_as(&s.path("libp.so.1.0"));
        s.host()
    };
    cut_in_half: TruncatedLibrary ["libp.so", "cut short"], |s| s.patched(|bytes| bytes.truncate(bytes.len() / 2));
    cut_by_one_byte: TruncatedLibrary ["cut short"], |s| s.patched(|bytes| bytes.truncate(bytes.len() - 1));
    cut_inside_the_header: TruncatedLibrary ["cut short"], |s| s.patched(|bytes| bytes.truncate(10));
    another_cpu: WrongPlatform ["riscv64"], |s| s.patched(|bytes| bytes[18..20].copy_from_slice(&243_u16.to_le_bytes()));
    another_os: WrongPlatform ["macOS"], |s| s.patched(|bytes| bytes[..4].copy_from_slice(&0xfeed_facf_u32.to_le_bytes()));
    labelled_for_another_os: WrongPlatform ["x86_64-freebsd"], |s| s.with(&[p().label("target", json!("x86_64-freebsd"))]);
    ordinary_library: NoLabel ["libm2.so", "no Mortise label"], |s| {
        compile("int f(void) { return 1; }", &s.path("libm2.so"), &[]);
        s.host()
    };
    malformed_version: BadLabel ["malformed"], |s| s.with(&[p().label("version", json!("one"))]);
    malformed_range: BadLabel ["\"soon\""], |s| s.with(&[p().component("data-connector", "c", schemas(&["soon"]), json!({}))]);
    newer_abi: NewerAbi ["ABI 2", "Upgrade the host"], |s| s.with(&[p().label("abi", json!(2)).label("components", json!("another shape"))]);
    writable_file: WorldWritable ["chmod o-w"], |s| {
        fs::set_permissions(p().build(s.dir()), fs::Permissions::from_mode(0o757)).unwrap();
        s.host()
    };
    writable_folder: WorldWritable ["chmod o-w"], |s| {
        fs::set_permissions(s.dir(), fs::Permissions::from_mode(0o777)).unwrap();
        s.with(&[p()])
    };
    not_in_the_lock_file: NotTrusted ["does not list it"], |s| {
        fs::write(s.path("lock"), r#"{"version": 1, "plugins": []}"#).unwrap();
        s.with(&[p()]).property("plugin.lock-file", s.path("lock").to_str().unwrap())
    };
    missing_dependency: MissingDependency ["libhelper.so"], |s| {
        fs::remove_file(s.needing_helper(&["-Wl,-soname,libhelper.so"])).unwrap();
        s.host()
    };
    missing_symbol: MissingSymbol ["no_such_function"], |s| s.with(&[p().code("ON_ENTRY", "extern void no_such_function(void); no_such_function()")]);
    missing_symbol_version: MissingSymbol ["HELPER_2"], |s| {
        let script = |version: &str| {
            fs::write(s.path("versions"), format!("{version} {{ global: helper; }};")).unwrap();
            format!("-Wl,-soname,libhelper.so,--version-script={}", s.path("versions").display())
        };
        let helper = s.needing_helper(&[&script("HELPER_2")]);
        compile("int helper(void) { return 0; }", &helper, &[&script("HELPER_1")]);
        s.host()
    };
    patched_rust_table: LayoutMismatch ["mortise.plugin 1 has size 32 where the host has 24"], |s| s.host().plugin_file(library("fixture-other-layout"));
    short_c_table: LayoutMismatch ["mortise.metadata 1 has 16 bytes"], |s| s.with(&[p().connector("c", json!({})).code("METADATA_SIZE", "16")]);
    aborts_while_loading: LoadCrashed ["libp.so", "SIGABRT"], |s| s.with(&[p().code("ON_LOAD", "abort()")]);
    segfaults_in_its_entry: LoadCrashed ["SIGSEGV"], |s| s.with(&[p().code("ON_ENTRY", "*(volatile int *)8 = 1")]);
    exits_while_loading: LoadCrashed ["exited with status 0"], |s| s.with(&[p().code("ON_LOAD", "exit(0)")]);
    hangs_while_loading: LoadTimedOut ["hung", "plugin.load-timeout"], |s| {
        s.with(&[p().code("ON_LOAD", "for (;;) pause()")]).property("plugin.load-timeout", "300ms")
    };
    entry_fails: LoadFailed ["no licence"], |s| s.with(&[p().code("ON_ENTRY", "return say(&reply->bytes, \"no licence\", MORTISE_IO)")]);
    malformed_descriptor: LoadFailed ["malformed JSON"], |s| s.with(&[p().connector("c", json!({"properties": 3}))]);
    aborts_on_panic: AbortsOnPanic ["warning", "plugin.isolated"], |s| s.with(&[p().label("aborts_on_panic", json!(true))]);

    duplicate_plugin: DuplicatePlugin ["libp.so", "libp2.so"], |s| {
        p().build_as(&s.path("libp2.so"));
        s.with(&[p()])
    };
    duplicate_component: DuplicateComponent ["plugin p", "plugin q"], |s| s.with(&[p(), q()].map(|x| x.with("spooling-manager", "m", json!({}))));
    another_version_loaded: LabelMismatch ["is p 2.0.0"], |s| {
        s.with(&[p().text("LOADED_LABEL", json!({"label": 1, "abi": 1, "name": "p", "version": "2.0.0", "entry": "e", "components": []}))])
    };
    entry_not_exported: LabelMismatch ["other_entry"], |s| s.with(&[p().label("entry", json!("other_entry"))]);
    capability_without_interface: MissingInterface ["'writes'", "mortise.data-writes/1"], |s| {
        s.with(&[p().connector("c", can("writes")).text("LACKS", "mortise.data-writes")])
    };
    kind_without_interface: MissingInterface ["mortise.spooling/1"], |s| {
        s.with(&[p().with("spooling-manager", "m", json!({})).text("LACKS", "mortise.spooling")])
    };
    unknown_required_capability: UnknownCapability ["'time-travel'"], |s| {
        s.with(&[p().with("spooling-manager", "m", json!({"capabilities": [{"name": "time-travel", "required": true}]}))])
    };
    unknown_kind: UnknownKind ["warning", "'x'"], |s| s.with(&[p().with("event-listener", "x", json!({}))]);
    required_plugin_absent: PluginRequired ["q ^1", "not installed"], |s| s.with(&[p().label("requires", json!([{"name": "q", "version": "1"}]))]);
    required_plugin_too_old: PluginRequired ["1.0.0 is installed"], |s| s.with(&[p().label("requires", json!([{"name": "q", "version": "2"}])), q()]);
    required_host: HostRequired [">=99"], |s| s.with(&[p().label("requires_host", json!(">=99"))]);
    misspelled_connector: ComponentNotFound ["catalog k", "Did you mean 'ledger'?"], |s| {
        s.with(&[p().connector("ledger", json!({}))]).catalog("k", [("connector.name", "legder")])
    };
    misspelled_isolated_plugin: ComponentNotFound ["plugin.isolated", "'nobody'"], |s| s.host().isolate("nobody");

    no_data_half: DataHalfMissing ["data-connector 'ledger'"], |s| with_catalogs(s.host().plugin_file(library("ledger-metadata")), &["ledger"]);
    no_metadata_half: UnlistedDataCatalog ["catalog ledger"], |s| with_catalogs(s.host().plugin_file(library("ledger-data")), &["ledger"]);
    unlisted_data_catalog: UnlistedDataCatalog ["connector.data-catalog=k"], |s| s.catalog(json!({}), &[("connector.data-only", "true")]);
    reader_too_old: NoCommonVersion ["s 2.0.0, 3.0.0", "s ^1", "Upgrade the data half, plugin q"], |s| {
        s.with(&[p().component("metadata-connector", "c", schemas(&["2.0.0", "3.0.0"]), json!({})), q().component("data-connector", "c", schemas(&["1"]), json!({}))])
    };
    no_common_table_handle: NoCommonVersion ["table handle"], |s| {
        let mut reads = schemas(&["1"]);
        reads[1]["version"] = json!("2");
        s.with(&[p().component("metadata-connector", "c", schemas(&["1.0.0"]), json!({})).component("data-connector", "c", reads, json!({}))])
    };
    no_common_write_handle: NoCommonVersion ["write handle"], |s| {
        let mut reads = schemas(&["1"]);
        reads[2]["id"] = json!("other");
        s.with(&[p().component("metadata-connector", "c", schemas(&["1.0.0"]), can("writes")).component("data-connector", "c", reads, can("writes"))])
    };
    writes_on_one_side: OneSidedCapability ["'writes' is promised by the metadata-connector"], |s| s.with(&[p().halves("c", can("writes"), json!({}))]);
    pushdown_on_one_side: OneSidedCapability ["'filter-pushdown' is promised by the data-connector"], |s| {
        s.with(&[p().halves("c", json!({}), can("filter-pushdown"))])
    };

    connector_type: EngineLacksType ["'tiny' lacks: date32, map."], |s| s.with_engine(&[p().connector("c", json!({"needs": {"types": ["map", "int64", "date32"]}}))]);
    function_type: EngineLacksType ["float64"], |s| s.with_engine(&[p().with("function-namespace", "f", json!({"functions": [function("half", "g")]}))]);
    connector_function: EngineLacksFunction ["lacks: thrice."], |s| s.with_engine(&[p().connector("c", json!({"needs": {"functions": ["twice", "thrice"]}}))]);
    connector_operator: EngineLacksOperator ["lacks: LIKE."], |s| s.with_engine(&[p().connector("c", json!({"needs": {"operators": ["=", "LIKE"]}}))]);
    two_default_namespaces: SeveralDefaultNamespaces ["'f'", "'g'"], |s| {
        s.with_engine(&[p().with("function-namespace", "f", default_namespace(&[])), q().with("function-namespace", "g", default_namespace(&[]))])
    };
    function_hides_the_engines: SignatureClash ["f.twice", "'tiny'"], |s| s.with_engine(&[p().with("function-namespace", "f", default_namespace(&[function("twice", "l")]))]);
    two_equal_overloads: SignatureClash ["same arguments"], |s| {
        s.with_engine(&[p().with("function-namespace", "f", json!({"functions": [function("g", "l"), function("g", "l")]}))])
    };
    two_engines: EngineNotChosen ["big, tiny", "engine.name"], |s| s.with_engine(&[p().with("execution-plugin", "big", json!({}))]);

    unset_variable: BadConfigFile ["config.properties", "Line 2", "MORTISE_NEVER_SET"], |s| {
        write_file(&s.path("etc/config.properties"), "\ntask.concurrency=${ENV:MORTISE_NEVER_SET}");
        s.host().etc(s.path("etc"))
    };
    reserved_catalog_name: BadConfigFile ["'system'"], |s| s.with(&[p().connector("c", json!({}))]).catalog("system", [("connector.name", "c")]);
    misspelled_property: UnknownProperty ["c.colur", "Did you mean c.colour?"], |s| s.catalog(property(json!({"name": "c.colour"})), &[("c.colur", "red")]);
    required_property: MissingProperty ["c.uri"], |s| s.catalog(property(json!({"name": "c.uri", "required": true})), &[]);
    catalog_without_connector: MissingProperty ["connector.name"], |s| s.host().catalog("k", [("colour", "red")]);
    ill_typed_property: InvalidProperty ["a duration such as", "\"soon\""], |s| s.catalog(property(json!({"name": "ttl", "type": "duration"})), &[("ttl", "soon")]);
    short_secret_key: InvalidProperty ["32 bytes in base64"], |s| s.host().property("protocol.spooling.shared-secret-key", "c2hvcnQ=");
    property_out_of_range: PropertyOutOfRange ["at most 128MB", "\"1GB\""], |s| s.host().property("protocol.spooling.max-segment-size", "1GB");
    invalid_default: InvalidDefault ["a whole number", "\"many\""], |s| s.with(&[p().connector("c", property(json!({"name": "n", "type": "integer", "default": "many"})))]);
    coordinator_property_on_a_worker: WrongRole ["Only a coordinator uses query.max-length"], |s| {
        s.host().property("node.role", "worker").property("query.max-length", "10")
    };
    data_half_property_on_a_coordinator: WrongRole ["Only a worker uses threads"], |s| {
        let host = s.with(&[p().halves("c", json!({}), property(json!({"name": "threads"})))]);
        host.property("node.role", "coordinator").catalog("k", [("connector.name", "c"), ("threads", "2")])
    };
    session_property_for_workers: SessionPropertyNotOnWorker ["prefetch"], |s| {
        s.with(&[p().halves("c", property(json!({"name": "prefetch", "scope": "session", "role": "worker"})), json!({}))])
    };

    duplicate_encoding: DuplicateEncoding ["'json+zstd'"], |s| s.with(&[p().with("query-data-encoder", "json+zstd", json!({}))]).plugin_file(library(JSON));
    encoding_lacks_type: EncodingLacksType ["can return: boolean, utf8.", "encoding.ints.enabled=false"], |s| {
        s.with_engine(&[p().with("query-data-encoder", "ints", json!({"types": ["int64"]}))])
    };
    spooling_without_manager: SpoolingManagerMissing ["spooling-manager.properties"], |s| {
        s.host().property("protocol.spooling.enabled", "true").property("protocol.spooling.shared-secret-key", "A".repeat(43) + "=")
    };
    spooling_without_key: SpoolingKeyMissing ["openssl rand"], |s| {
        let host = s.with(&[p().with("spooling-manager", "m", json!({}))]);
        host.property("protocol.spooling.enabled", "true").spooling_manager([("spooling-manager.name", "m")])
    };
    storage_mode_on_a_local_folder: RetrievalModeUnsupported ["COORDINATOR_PROXY"], |s| {
        s.host().plugin_file(library(FILESYSTEM)).property("protocol.spooling.retrieval-mode", "storage")
    };
    connector_refuses_to_open: OpenFailed ["catalog k", "no such volume"], |s| {
        with_catalogs(s.with(&[p().connector("k", json!({})).text("OPEN_ERROR", "no such volume")]), &["k"])
    };
}

#[test]
fn every_code_has_a_scenario_and_a_remedy_in_the_docs() {
    let docs = fs::read_to_string(workspace_root().join("docs/reference/findings.md")).unwrap();
    for code in Code::ALL {
        let is_for_reloads = matches!(code, Code::CatalogClosed | Code::DataWouldBeLost);
        assert!(COVERED.contains(code) || is_for_reloads, "no scenario gives {code}");
        assert!(docs.contains(&format!("| `{code}` |")), "docs/reference/findings.md lacks {code}");
    }
}

#[test]
fn a_dependency_beside_the_plugin_is_found_through_its_run_path() {
    for flags in [&["-Wl,-soname,libhelper.so"][..], &[]] {
        let scene = Scene(tempfile::tempdir().unwrap());
        scene.needing_helper(flags);
        assert_eq!(codes(&scene.host().validate()), [], "{flags:?}");
        scene.host().start().unwrap();
    }
}

#[test]
fn a_tree_has_plugins_in_subfolders_and_under_versioned_names() {
    let scene = Scene(tempfile::tempdir().unwrap());
    fs::create_dir(scene.path("p")).unwrap();
    p().build(&scene.path("p"));
    compile("int f(void) { return 1; }", &scene.path("p/libdependency.so.3"), &[]);
    q().build_as(&scene.path("libq.so.1.0"));
    std::os::unix::fs::symlink("libq.so.1.0", scene.path("libq.so.1")).unwrap();

    let report = with_children(&[]).plugin_tree(scene.dir()).validate();
    let mut names: Vec<_> = report.plugins.iter().map(|it| it.label.name.as_str()).collect();
    names.sort_unstable();
    assert_eq!((names, codes(&report)), (vec!["p", "q"], vec![]));

    // The other remedy is a link. Then only the plugin in the subfolder is passed over.
    std::os::unix::fs::symlink("libq.so.1", scene.path("libq.so")).unwrap();
    let report = scene.host().validate();
    assert_eq!((report.plugins.len(), codes(&report)), (1, vec![Code::LibrarySkipped]));
}

fn five_faults(scene: &Scene) -> HostBuilder {
    fs::write(scene.path("libnotes.so"), "notes").unwrap();
    let faulty = [p().code("ON_LOAD", "abort()"), q().halves("c", can("writes"), json!({}))];
    let builder = ["ledger-metadata", "ledger-data-next", TPCH]
        .into_iter()
        .map(library)
        .fold(scene.with(&faulty), HostBuilder::plugin_file);
    with_catalogs(builder, &["ledger", "tpch"])
        .catalog("typo", [("connector.name", "tpch"), ("colour", "red")])
}

#[test]
fn five_faults_are_reported_at_once() {
    let scene = Scene(tempfile::tempdir().unwrap());
    let mut found = codes(&five_faults(&scene).start().unwrap_err());
    found.sort();
    assert_eq!(
        found,
        [
            Code::NotALibrary,
            Code::LoadCrashed,
            Code::NoCommonVersion,
            Code::OneSidedCapability,
            Code::UnknownProperty
        ]
    );
}

#[test]
fn a_host_can_start_without_what_is_refused() {
    let scene = Scene(tempfile::tempdir().unwrap());
    let host = five_faults(&scene).skip_refused(true).start().unwrap();
    assert_eq!(host.report().findings.len(), 5);
    assert_eq!(host.catalog_names(), ["system", "tpch"]);
    assert_eq!(lines(&read(&host, "system.runtime.findings").unwrap()).len(), 5);
    assert!(
        five_faults(&scene).skip_refused(true).property("task.concurrency", "0").start().is_err()
    );
}

#[test]
fn a_plugin_is_refused_whole() {
    let scene = Scene(tempfile::tempdir().unwrap());
    let half_good = p()
        .connector("c", json!({}))
        .with("query-data-encoder", "fine", json!({}))
        .with("spooling-manager", "m", json!({}));
    let builder = with_catalogs(scene.with(&[half_good.text("LACKS", "mortise.spooling")]), &["c"]);
    let host = builder.skip_refused(true).start().unwrap();
    assert_eq!(codes(host.report()), [Code::MissingInterface, Code::ComponentNotFound]);
    assert_eq!((host.catalog_names(), host.encoding_ids()), (vec!["system".to_owned()], vec![]));
}

#[test]
fn a_disabled_encoding_is_not_held_to_the_engines_types() {
    let scene = Scene(tempfile::tempdir().unwrap());
    let builder =
        scene.with_engine(&[p().with("query-data-encoder", "ints", json!({"types": ["int64"]}))]);
    let host =
        builder.property("protocol.spooling.encoding.ints.enabled", "false").start().unwrap();
    assert!(host.encoding_ids().is_empty() && host.encoding("ints").is_ok());
}

#[test]
fn secrets_stay_out_of_findings() {
    let scene = Scene(tempfile::tempdir().unwrap());
    let specs = json!({"properties": [{"name": "pin", "type": "integer", "secret": true}, {"name": "token", "secret": true}]});
    let builder =
        scene.with(&[p().connector("c", specs).text("OPEN_ERROR", "hunter2 was not accepted")]);
    for (name, code) in [
        ("pin", Code::InvalidProperty),
        ("token", Code::OpenFailed),
        ("tokn", Code::UnknownProperty),
    ] {
        let report =
            builder.clone().catalog("k", [("connector.name", "c"), (name, "hunter2")]).validate();
        assert_eq!(codes(&report), [code]);
        assert!(!report.to_string().contains("hunter2"), "{report}");
    }
}
