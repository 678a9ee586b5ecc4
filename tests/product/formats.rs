//! What an earlier release wrote must still open.

use crate::common::{Case, project};
use serde_json::Value;
use std::fs;
use std::path::PathBuf;

fn stored_cases() -> Vec<PathBuf> {
    let entries =
        |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let files = entries(project("tests/formats")).flat_map(entries);
    files.filter(|path| path.extension().is_some_and(|extension| extension == "toml")).collect()
}

#[test]
fn stored_runs_resume_with_their_results_and_go_on() {
    assert!(stored_cases().len() >= 2);
    for path in stored_cases() {
        let case = Case::at(path.clone()).arg("--resume");
        fs::create_dir_all(case.output()).unwrap();
        for file in fs::read_dir(path.with_extension("")).unwrap().map(Result::unwrap) {
            fs::copy(file.path(), case.output().join(file.file_name())).unwrap();
        }
        let stored: Value =
            serde_json::from_slice(&fs::read(case.output().join("summary.json")).unwrap()).unwrap();
        let run = case.attempt();
        assert_eq!(run.status(), stored["status"], "{path:?}: {}", run.stderr);
        assert_eq!(run.summary["performance"]["steps"], 0, "{path:?} was run afresh");
        for (name, result) in stored["results"].as_object().unwrap() {
            assert_eq!(run.summary["results"][name]["value"], result["value"], "{path:?}: {name}");
        }
        let further = if stored["case"].get("stop.steps").is_some() { "stop.steps" } else { "stop.samples" };
        let run = case.set(further, 100 * stored["case"][further].as_u64().unwrap()).run();
        assert!(run.summary["particle_steps"].as_u64() > stored["particle_steps"].as_u64());
    }
}
