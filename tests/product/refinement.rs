//! Cells, time steps and particles that follow the flow.

use crate::common::{Case, Run};
use crate::physics::*;

/// A thin mirror along x, which disturbs no stream along x, but makes the cells around it five levels finer.
fn round_a_mirror(axes: &str, kind: &str, gas: &str) -> Case {
    let y = if axes == "xr" { "r" } else { "y" };
    let (z, z_sides) = match axes {
        "xyz" => (
            "z = [0, '8 mfp']",
            format!("z_min = {{ kind = '{kind}' }}\nz_max = {{ kind = '{kind}' }}"),
        ),
        _ => ("", String::new()),
    };
    let low_side = if axes == "xr" {
        String::new()
    } else {
        format!("y_min = {{ kind = '{kind}' }}")
    };
    let mirror_z = if axes == "xyz" {
        ", z = ['3.9 mfp', '4.1 mfp']"
    } else {
        ""
    };
    argon(&format!(
        "{gas}
        [domain]\nx = [0, '8 mfp']\n{y} = [0, '8 mfp']\n{z}
        [boundary]\nx_min = {{ kind = '{kind}' }}\nx_max = {{ kind = '{kind}' }}\n{y}_max = {{ kind = '{kind}' }}\n{low_side}\n{z_sides}
        [body.mirror]\nbox = {{ x = ['3.9 mfp', '4.1 mfp'], {y} = ['1 mfp', '1 mfp']{mirror_z} }}\naccommodation = 0
        [probe]
        fine = {{ x = ['3.5 mfp', '4.5 mfp'], {y} = ['0.5 mfp', '1.5 mfp'] }}
        between = {{ x = ['2 mfp', '6 mfp'], {y} = [0, '3 mfp'] }}
        coarse = {{ {y} = ['5 mfp', '8 mfp'] }}"
    ))
}

fn cells(run: &Run) -> Vec<u64> {
    let stages = run.summary["stages"].as_array().unwrap();
    stages
        .iter()
        .map(|stage| stage["cells"].as_u64().unwrap())
        .collect()
}

#[track_caller]
fn assert_uniform(run: &Run, density: f64, allowed: f64) {
    assert!(run.stdout.contains("finer levels"), "{}", run.stdout);
    for probe in ["fine", "between", "coarse"] {
        for (field, exact) in [("number_density", density), ("temperature", 300.0)] {
            let found = run.result(&format!("{probe}.{field}"));
            assert_agrees(found, exact, allowed);
            assert!(found.1 < 0.01 * exact, "{probe}.{field}: {found:?}");
        }
    }
}

#[test]
fn gas_at_rest_and_a_stream_stay_uniform_across_the_levels() {
    for (axes, kind, gas) in [
        ("xy", "wall", ""),
        ("xr", "stream", ""),
        ("xy", "stream", "velocity = [600]"),
    ] {
        let run = round_a_mirror(axes, kind, gas).steps(3000).run();
        assert_uniform(&run, DENSITY, 0.001);
    }
}

#[test]
fn a_weighted_equilibrium_stays_uniform_across_the_levels() {
    let run = round_a_mirror("xy", "stream", "velocity = [0.01]")
        .steps(1000)
        .run();
    assert_eq!(run.summary["method"], "fit");
    assert_uniform(&run, DENSITY, 1e-7);
    for probe in ["fine", "between", "coarse"] {
        assert_agrees(run.result(&format!("{probe}.velocity_x")), 0.01, 0.001);
    }
}

/// Kn 0.05, on which the first stage is too coarse.
fn cylinder() -> Case {
    let domain = "{ x = [-0.35, 0.75], y = [0, 0.6] }";
    Case::input("cylinder")
        .set("gas.number_density", 8.494e19)
        .set("domain", domain)
}

#[test]
fn the_cylinder_is_refined_to_its_published_drag() {
    let run = cylinder()
        .set("stop", "{ accuracy = { 'cylinder.force_x' = '2 %' } }")
        .run();
    // Lofthouse 2008, table 4.1. Codes differ by about 1 %.
    assert_agrees(run.result("cylinder.force_x"), 8.866 / 2.0, 0.01);
    let cells = cells(&run);
    assert!(cells.len() > 1 && cells.last() > cells.first(), "{cells:?}");
    let flows = ["x_min", "x_max", "y_max"].map(|side| run.result(&format!("{side}.mass_flow")));
    let net: f64 = flows.iter().map(|flow| flow.0).sum();
    assert!(net.abs() < 0.005 * flows[0].0, "{flows:?}");
}

#[test]
fn stages_have_the_same_bits_on_any_ranks_and_across_a_resume() {
    let case = || {
        cylinder().set(
            "stop",
            "{ precision = { 'cylinder.force_x' = '1 %' }, steps = 2300 }",
        )
    };
    let whole = case().ranks(2).attempt().expect(3);
    let first_stage = whole.summary["stages"][0]["steps"].as_u64().unwrap();
    assert!(cells(&whole).len() > 1);
    let broken = case().arg("--resume");
    for (steps, ranks) in [(first_stage, 1), (first_stage + 3, 3)] {
        broken
            .clone()
            .set("stop.steps", steps)
            .ranks(ranks)
            .attempt()
            .expect(3);
    }
    assert_eq!(broken.attempt().expect(3).differences(&whole), [""; 0]);
}

#[test]
fn stated_cells_are_kept() {
    let run = Case::input("cylinder")
        .set("domain.cells", "[40, 20]")
        .steps(600)
        .run();
    assert_eq!(cells(&run), [800]);
    assert!(!run.path("refined.hdf").exists());
}

/// In cells this wide, plain collisions overstate the stress by 124 %.
#[test]
fn cells_of_five_free_paths_keep_the_viscosity() {
    let case = enclosure("x", "25 mfp", 10, "wall").set("gas.model", "hard-sphere");
    let run = case
        .set("gas.acceleration", "[0, 100]")
        .set("run.particles_per_cell", 50)
        .steps(400_000)
        .run();
    let gap = 50.0 * run.summary["mean_free_path"].as_f64().unwrap();
    let exact = reference("slab_hs.csv", "poiseuille_u")[0];
    // The cells at the walls do not resolve the Knudsen layer.
    assert_agrees(
        scaled(run.result("domain.velocity_y"), 100.0 * gap / c0()),
        exact,
        0.05,
    );
}

#[test]
fn heavy_tiles_split_alike_on_any_ranks_and_across_a_resume() {
    let case = || Case::input("wall-paper").set("run.particles_per_cell", 14);
    let tiles = |run: &Run| run.summary["performance"]["parts"].as_u64().unwrap();
    let whole = case().steps(1060).ranks(2).run();
    let broken = case().arg("--resume");
    let before = broken.clone().steps(1000).ranks(3).run();
    assert!(
        tiles(&whole) > 2 * tiles(&before),
        "{} {}",
        tiles(&whole),
        tiles(&before)
    );
    broken.clone().steps(1030).run();
    assert_eq!(broken.steps(1060).ranks(2).run().differences(&whole), [""; 0]);
}
