//! When sampling starts, and when a run ends.

use crate::common::{Case, Run};
use crate::physics::*;

fn small_wall() -> Case {
    let domain = "{ x = ['-20 mfp', '28 mfp'], y = [0, '16 mfp'], cells = [48, 16] }";
    Case::input("wall-paper")
        .set("domain", domain)
        .set("body.plate.box.y", "[0, '5 mfp']")
        .set("stop.samples", 1500)
}

fn history(run: &Run, path: &str) -> Vec<f64> {
    run.array("fields.hdf", &format!("histories/{path}")).values
}

fn said(run: &Run, words: &str) -> bool {
    run.stdout.contains(words) || run.stderr.contains(words)
}

#[test]
fn every_rule_gives_its_samples_and_the_same_drag() {
    let drag = small_wall()
        .set("sampling", "{ steady = 'fixed', start = '150 tau' }")
        .set("run.seed", 2)
        .run()
        .result("plate.force_x");
    for rule in ["local", "global", "local-poisson", "global-ratio"] {
        let run = small_wall().set("sampling.steady", rule).run();
        let (samples, starts) = (run.field("samples").values, run.field("sampling_start").values);
        assert!(
            samples.iter().filter(|&&count| count >= 1500.0).count() as f64 >= 0.99 * samples.len() as f64,
            "{rule}"
        );
        assert!(
            samples
                .iter()
                .zip(&starts)
                .all(|(count, start)| count + start == run.summary["steps"].as_f64().unwrap())
        );
        let (first, last) = starts.iter().fold((f64::INFINITY, 0.0f64), |(a, b), &start| {
            (a.min(start), b.max(start))
        });
        assert!(
            last > 0.0 && (first < last) == rule.starts_with("local"),
            "{rule}: {first} to {last}"
        );
        assert!(
            !history(&run, "resets/step").is_empty()
                && history(&run, "unsteady_cells/cells").last() < Some(&40.0)
        );
        let (value, error) = run.result("plate.force_x");
        // The paper's local rule starts early.
        assert_agrees(
            (value, error.hypot(drag.1)),
            drag.0,
            if rule == "local-poisson" { 0.01 } else { 0.0 },
        );
    }
}

#[test]
fn a_fixed_start_samples_exactly_the_steps_asked_for() {
    let case = Case::input("couette-mach1")
        .set("run.time_step", 1e-5)
        .set("sampling", "{ steady = 'fixed', start = 1.23e-3 }");
    let run = case.set("stop", "{ samples = 1001 }").run();
    assert!(run.summary["steps"] == 1124 && run.field("samples").values.iter().all(|&count| count == 1001.0));
}

#[test]
fn a_gas_at_rest_keeps_nearly_all_its_samples() {
    let samples = enclosure("xy", "4 mfp", 24, "wall")
        .steps(4000)
        .run()
        .field("samples")
        .values;
    assert!(samples.iter().sum::<f64>() >= 0.9 * 4000.0 * samples.len() as f64);
}

/// The density never changes here, and the force is several times its final value at first.
#[test]
fn a_slow_start_of_a_shear_flow_is_not_averaged_in() {
    let case = Case::input("couette-slow")
        .set("domain", "{ x = [0, '50 mfp'], cells = [100] }")
        .set("run.particles_per_cell", 32);
    let case = case.set("stop.precision", "{ x_min.force_y = '2 %' }");
    let exact = reference("slab_hs.csv", "couette_stress")[0] * 2e5 * 1e-3 / c0();
    let run = case.run();
    // Cells of half a mean free path add 3 % to the viscosity.
    assert_agrees(run.result("x_min.force_y"), 1.03 * exact, 0.005);
    assert!(run.summary["sampling_start"].as_u64() > Some(2000));
}

#[test]
fn a_goal_on_a_result_or_a_field_ends_the_run_when_it_is_met() {
    let case = Case::input("couette-mach1").set("domain.cells", "[16]");
    let (value, error) = case
        .clone()
        .set("stop.precision", "{ x_max.heat = '2 %' }")
        .run()
        .result("x_max.heat");
    assert!(
        error <= 0.02 * value && error > 0.008 * value,
        "{value} ± {error}"
    );
    let run = case
        .clone()
        .set(
            "stop",
            "{ precision = { temperature = '0.7 K' }, share = '75 %' }",
        )
        .run();
    let errors = run.field("temperature_error").values;
    assert!(
        errors.iter().filter(|&&error| error <= 0.7).count() >= 12
            && errors.iter().any(|&error| error > 0.35),
        "{errors:?}"
    );
    let run = case.set("stop", "{}").run();
    let (value, error) = run.result("x_min.force_y");
    assert!(said(&run, "x_min.force_y to 1 %") && error <= 0.01 * value);
}

#[test]
fn goals_that_cannot_be_met_end_with_code_3_and_the_cause() {
    let couette = Case::input("couette-mach1")
        .set("domain.cells", "[16]")
        .set("run.particles_per_cell", 20);
    let falling = enclosure("x", "1 mfp", 4, "periodic").set("gas.acceleration", "[0, '1e-3 c0/tau']");
    for (case, cause) in [
        (
            couette.clone().set("stop.steps", 500),
            "the limit came before the goal",
        ),
        (
            couette.set("stop.precision", "{ x_min.force_z = '1 %' }"),
            "cannot be told from zero",
        ),
        (
            falling.set("stop.precision", "{ domain.velocity_y = '1 %' }"),
            "has not settled",
        ),
    ] {
        let run = case.attempt().expect(3);
        assert!(
            run.status() == "unconverged" && said(&run, cause),
            "{}{}",
            run.stdout,
            run.stderr
        );
    }
    assert!(said(
        &Case::input("wall-paper")
            .set("stop.precision", "{ plate.force = '1 %' }")
            .check()
            .expect(2),
        "plate.force_x"
    ));
}

#[test]
fn a_probe_is_recorded_step_by_step() {
    let case = Case::input("couette-slow").set("sampling", "{ steady = 'fixed', start = 0 }");
    let run = case.set("domain.cells", "[32]").steps(1003).run();
    let velocities = history(&run, "probe_upper/velocity_y");
    assert!(velocities.len() == 1003 && velocities[0] == 0.0);
    assert!((velocities.iter().sum::<f64>() / 1003.0 / run.result("upper.velocity_y").0 - 1.0).abs() < 1e-3);
}

/// 4 standard errors of a 95 % share over these 60 seeds are 6.5 % for three results. The cells of a
/// run are worth at least 10 results, and their mean over the seeds is itself a little noisy.
#[test]
fn error_bars_cover_the_mean_of_many_seeds() {
    for case in [Case::input("couette-mach1"), Case::input("couette-slow")] {
        let case = case
            .set("domain.cells", "[16]")
            .set("run.particles_per_cell", 20)
            .steps(6000);
        let estimates = |seed: u64| {
            let run = case.clone().set("run.seed", seed).run();
            let cells = run
                .field("stress_xy")
                .values
                .into_iter()
                .zip(run.field("stress_xy_error").values);
            ["x_min.force_y", "x_max.force_x", "x_max.heat"]
                .map(|name| run.result(name))
                .into_iter()
                .chain(cells)
                .collect::<Vec<_>>()
        };
        let runs: Vec<_> = (0..60).map(estimates).collect();
        let share = |k: usize| {
            let mean = runs.iter().map(|run| run[k].0).sum::<f64>() / 60.0;
            runs.iter()
                .filter(|run| (run[k].0 - mean).abs() <= 1.96 * run[k].1)
                .count() as f64
                / 60.0
        };
        let (walls, cells) = (
            (0..3).map(share).sum::<f64>() / 3.0,
            (3..19).map(share).sum::<f64>() / 16.0,
        );
        assert!(
            walls >= 0.885 && (0.915..0.985).contains(&cells),
            "{walls} {cells}"
        );
    }
}

#[test]
fn a_large_flow_on_one_grid_settles_with_fewer_particles_and_samples_with_all() {
    let case = || {
        let domain = "{ x = ['-8 mfp', '40 mfp'], y = [0, '4 mfp'], cells = [96, 8] }";
        (small_wall()
            .set("domain", domain)
            .set("body.plate.box.y", "[0, '2 mfp']"))
        .set("run.particles_per_cell", 160)
        .set("stop", "{ precision = { 'plate.force_x' = '1 %' } }")
    };
    let run = case().run();
    let per_step = |stage: usize| {
        let stage = &run.summary["stages"][stage];
        stage["particle_steps"].as_f64().unwrap() / stage["steps"].as_f64().unwrap()
    };
    assert!(
        (7.5..9.0).contains(&(per_step(1) / per_step(0))),
        "{}",
        run.summary["stages"]
    );
    assert!(run.summary["results"]["plate.force_x"]["bias"].is_null());
    let in_stream = run.field("particles").values[7 * 96];
    assert!((in_stream / 160.0 - 1.0).abs() < 0.02, "{in_stream}");

    let unthinned = case().set("stop", "{ steps = 2000 }").run();
    assert_eq!(unthinned.summary["stages"].as_array().unwrap().len(), 1);
    let [(value, error), (expected, its_error)] = [&run, &unthinned].map(|run| run.result("plate.force_x"));
    assert_agrees((value, error.hypot(its_error)), expected, 0.0);

    let broken = case().arg("--resume");
    broken.clone().set("stop.steps", 300).attempt().expect(3);
    assert_eq!(broken.ranks(2).run().differences(&run), [""; 0]);
}
