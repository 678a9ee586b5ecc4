//! A stratified inflow has the exact mean, and far less noise than independent particles.

use crate::common::Case;
use crate::physics::*;
use std::f64::consts::PI;

/// 800 particles in a slab of 8 mean free paths between two streams.
fn stream(speed_ratio: f64) -> Case {
    enclosure("x", "4 mfp", 16, "stream")
        .set("gas.velocity", format!("[{}, 0, 0]", speed_ratio * c0()))
        .set("variance_reduction.method", "off")
        .set("run.particles_per_cell", 50)
        .set("run.time_step", "0.1 tau")
        .set("stop.steps", 20_000)
}

/// About 3.5e5 particles pass, so independent ones would leave an error of 0.17 % in the flow.
#[test]
fn a_stream_passes_with_its_exact_flow_and_a_fraction_of_the_noise() {
    let run = stream(2.0).run();
    let flow = scaled(run.result("x_min.mass_flow"), DENSITY * ARGON_MASS * 2.0 * c0());
    assert_agrees(flow, 1.0, 0.0);
    assert!(flow.1 < 3e-4, "{flow:?}");
    let temperature = run.result("domain.temperature");
    assert_agrees(temperature, 300.0, 0.0);
    assert!(temperature.1 < 0.001 * 300.0, "{temperature:?}");
}

/// The rate goes as N (N − 1), which is low by 1/N if the cells' counts lose their Poisson noise: here by 20 %. The
/// stratification may take 1/128 of it.
#[test]
fn gas_that_has_just_entered_collides_at_the_right_rate() {
    let run = (stream(2.0)
        .set("domain.x", "[0, '1 mfp']")
        .set("domain.cells", "[2]"))
    .set("run.particles_per_cell", 5)
    .set("stop.steps", 400_000)
    .run();
    let mean_speed = 2.0 * c0() / PI.sqrt();
    let exact = 0.5 * DENSITY * mean_speed / run.summary["mean_free_path"].as_f64().unwrap();
    let rate = scaled(run.result("domain.collision_rate"), exact);
    assert_agrees(rate, 1.0, 1.0 / 128.0);
    assert!(rate.1 < 0.005, "{rate:?}");
}
