//! The description of the keys against the schema and the manual.

use super::*;
use reader::{Key, Kind, each};

/// Every key at any depth, with a dotted path to it in which names and indices are `0`.
fn all_keys() -> Vec<(String, &'static Key)> {
    fn visit(kind: &'static Kind, path: &str, found: &mut Vec<(String, &'static Key)>) {
        match kind {
            Kind::Table(keys) => each(keys).for_each(|key| {
                found.push((format!("{path}{}", key.name), key));
                visit(&key.kind, &format!("{path}{}.", key.name), found);
            }),
            Kind::List(item, _) | Kind::Named(item, _) | Kind::Dotted(item) => {
                visit(item, &format!("{path}0."), found)
            }
            Kind::Either(kinds) => kinds.iter().for_each(|kind| visit(kind, path, found)),
            _ => {}
        }
    }
    let mut found = Vec::new();
    visit(&Kind::Table(keys::CASE), "", &mut found);
    found
}

#[test]
fn the_schema_describes_keys_and_refuses_others() {
    let schema = schema();
    let gas = &schema["properties"]["gas"];
    assert_eq!(gas["additionalProperties"], false);
    assert_eq!(gas["properties"]["model"]["enum"][2], "hard-sphere");
    assert_eq!(gas["properties"]["temperature"]["examples"][0], "300 K");
    let text = schema.to_string();
    for (path, key) in all_keys() {
        assert!(text.contains(&format!("\"{}\":{{", key.name)) && text.contains(key.about), "{path}");
    }
}

#[test]
fn every_example_has_the_form_of_its_key() {
    for (path, key) in
        all_keys().into_iter().filter(|(path, key)| !key.example.is_empty() && !path.contains(".0"))
    {
        assert!(key.example.parse::<toml::Value>().is_ok(), "{path}");
        let reader =
            Reader::new(&format!("{path} = {}", key.example), Path::new(""), &[], keys::CASE).unwrap();
        assert!(!reader.has_errors(), "{path}");
    }
}
