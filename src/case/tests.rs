use super::document::Document;
use super::*;
use crate::scheme::Scheme;
use std::collections::BTreeMap;
use std::path::Path;

fn minimal() -> CaseBuilder {
    Case::builder().set("physics.epsilon", 0.1).set("grid.cells", "[100, 50]").set("time.end", 1)
}

#[test]
fn every_file_in_configs_is_bundled_and_resolves_to_a_fixed_point() {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/configs")).unwrap();
    assert_eq!(files.count(), bundled::CASES.len() + 1, "the cases, and the folder of their data");
    let data = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/configs/data")).unwrap();
    let is_data = |entry: &std::fs::DirEntry| entry.path().extension().is_some_and(|end| end == "csv" || end == "nc");
    assert_eq!(data.flatten().filter(is_data).count(), bundled::DATA.len());
    for (name, text) in bundled::CASES {
        let case = CaseBuilder::from_toml(text).build().unwrap();
        let again = CaseBuilder::from_toml(&case.resolved).build().unwrap();
        assert_eq!((&again.resolved, again.difference(&case)), (&case.resolved, None), "{name}");
    }
}

#[test]
fn the_case_reference_has_every_key_with_its_default() {
    let page = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/case-file.md")).unwrap();
    let rows = page.lines().map(|line| line.split('|').map(str::trim).collect::<Vec<_>>());
    let documented: BTreeMap<&str, &str> = rows
        .filter(|row| row.len() == 5 && row[1].starts_with('`') && row[1].contains('.'))
        .map(|row| (row[1].trim_matches('`'), row[2]))
        .collect();
    let heading = |table: &str| match table {
        "tracers" | "solids" | "data" => format!("{table}.NAME"),
        "walls" | "outside" => format!("{table}.SIDE"),
        _ => table.to_owned(),
    };
    let keys = document::TABLES
        .iter()
        .flat_map(|(table, keys)| keys.iter().map(move |key| format!("{}.{key}", heading(table))));
    assert_eq!(keys.clone().count(), documented.len());

    let in_space = minimal().set("grid.cells", "[100, 50, 4]");
    let headed = |case: CaseBuilder, key: &str| case.set(key, 0).set(key, "");
    let case = ["gravity.alpha", "buoyancy.source", "tracers.NAME.source"]
        .into_iter()
        .fold(minimal(), headed)
        .build()
        .unwrap();
    let resolved = Document::parse("resolved", &case.resolved).unwrap();
    for key in keys {
        // A default is the first thing in code type; a key without one is "required" or "none".
        let entry = documented[key.as_str()];
        match (entry, entry.split('`').nth(1)) {
            ("required", _) => {
                assert!(minimal().set(&key, "").build().unwrap_err().to_string().contains("required"))
            }
            ("none", _) => assert_eq!(resolved.get(&key), None, "{key}"),
            (_, Some(default)) if key.ends_with(".z") => {
                let [stated, plain] =
                    [default, ""].map(|value| in_space.clone().set(&key, value).build().unwrap().resolved);
                assert_eq!(stated, plain);
            }
            (_, Some("output/<case name>")) => assert_eq!(case.directory, Path::new("output/case")),
            (_, default) => {
                let stated = minimal().set("gravity.alpha", 0).set(&key, default.unwrap().replace("/n", "/100"));
                let stated = Document::parse("stated", &stated.build().unwrap().resolved).unwrap();
                assert_eq!(resolved.get(&key), stated.get(&key), "{key}");
            }
        }
    }
}

#[test]
fn overrides_take_what_the_shell_leaves() {
    let case = minimal().set("scheme.name", "First_Order").set("initial.velocity", "[-y, max(x, 0)]");
    let case = case.set("define.k", 4).set("time.end", "k*eps").set("output.directory", "2024 #1").build().unwrap();
    assert_eq!((case.settings.scheme, case.time.end, case.time.cfl), (Scheme::FirstOrder, 0.4, 0.45));
    assert!(case.initial.velocity.unwrap().iter().map(|formula| formula.at_time(0.0)([2.0, 3.0, 0.0])).eq([-3.0, 2.0]));
    assert_eq!(case.directory, Path::new("2024 #1"));
}
