//! No flag, property, finding code, check or route is gone.

use mortise_host::Code;
use mortise_testkit::Check;
use reqwest::{Method, StatusCode};
use serde_json::Value;

use crate::{Folder, recorded};

#[test]
fn flags() {
    let folder = Folder::new();
    for line in recorded("flags.txt").lines() {
        let [command, flag, rest @ ..] = &line.split(' ').collect::<Vec<_>>()[..] else {
            panic!("{line} has no flag");
        };
        if *command == "worker" && !cfg!(feature = "cluster") {
            continue;
        }
        let help = folder.run(&[command, "-h"]);
        let is_entry = |entry: &&str| entry.split_whitespace().take(2).any(|word| word == *flag);
        let entry = help.lines().filter(|entry| entry.starts_with(' ')).find(is_entry);
        let words: Vec<&str> = entry.expect(line).split([' ', ',', ']']).collect();
        assert!(rest.iter().all(|word| words.contains(word)), "{line} is not in {entry:?}");
    }
}

#[test]
fn environment_variables() {
    let folder = Folder::new();
    for (name, complaint) in [("MORTISE_PLUGIN_PATH", "file-unreadable"), ("MORTISE_LOG", "--log")]
    {
        let output = folder.command(&["list"]).env(name, "absent").output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains(complaint), "{name}");
    }
}

#[test]
fn finding_codes() {
    for code in recorded("findings.txt").lines() {
        assert!(Code::ALL.iter().any(|known| known.as_str() == code), "{code}");
    }
}

#[test]
fn checks() {
    for name in recorded("checks.txt").lines() {
        assert!(Check::all().any(|check| check.name() == name), "{name}");
    }
}

/// The findings about a property's name or value.
fn about_properties(findings: &[Value]) -> Vec<&str> {
    let codes = ["unknown-property", "invalid-property", "property-out-of-range"];
    let about = findings.iter().filter(|finding| codes.iter().any(|code| finding["code"] == *code));
    about.map(|finding| finding["message"].as_str().unwrap()).collect()
}

#[test]
fn configuration_properties() {
    let folder = Folder::new();
    let findings = folder.findings(&["--etc", "every-property"]);
    // Components are opened only when every rule has passed.
    assert!(findings.iter().all(|finding| finding["code"] == "open-failed"), "{findings:#?}");

    for file in ["config", "spooling-manager", "catalog/files"] {
        folder.append(&format!("every-property/{file}.properties"), "never-released=1\n");
    }
    assert_eq!(about_properties(&folder.findings(&["--etc", "every-property"])).len(), 3);
}

#[cfg(feature = "cluster")]
#[test]
fn cluster_properties() {
    let folder = Folder::new();
    folder.append("etc/config.properties", &(recorded("cluster.properties") + "never-released=1"));
    let findings = folder.findings(&["--etc", "etc"]);
    let refused = about_properties(&findings);
    assert!(refused.len() == 1 && refused[0].contains("never-released"), "{findings:#?}");
}

#[test]
fn session_properties() {
    Folder::new().run(&["query", "--file", "session-properties.sql"]);
}

#[test]
fn routes() {
    let folder = Folder::new();
    let server = folder.serve(&["-D", "engine.name=none"]);
    // No route takes PATCH, so a route that exists answers with the methods that it does take.
    let ask = |path| server.request(Method::PATCH, path).send().unwrap();
    let routes = recorded("routes.txt");
    for line in routes.lines() {
        let (method, path) = line.split_once(' ').unwrap();
        let response = ask(path);
        assert_eq!(response.status(), StatusCode::METHOD_NOT_ALLOWED, "{line}");
        let allowed = response.headers()["allow"].to_str().unwrap();
        assert!(allowed.split(',').any(|allowed| allowed == method), "{line}: {allowed}");
    }
    assert_eq!(ask("/v1/never-released").status(), StatusCode::NOT_FOUND);
}
