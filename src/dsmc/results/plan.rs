//! The plan that a user sees before a run.

use super::{hot_gas, warnings};
use crate::boundary;
use crate::case::{Sampling, Weighting};
use crate::dsmc::averaging::tile_averages::MAX_BATCHES;
use crate::dsmc::control::bias::stabiliser_bias;
use crate::dsmc::control::stages::{Stages, last_tolerance};
use crate::dsmc::refinement::{StagePlan, has_twin, thinning};
use crate::dsmc::setup::{Discretisation, Model, Refinement, Setup, goals};
use crate::dsmc::variance_reduction::Stabiliser;
use crate::math::simd::LANES;
use crate::math::vector::Vector;
use crate::solver::{Choice, Plan};

pub fn method_name(weighting: Weighting) -> &'static str {
    match weighting {
        Weighting::Auto | Weighting::Off => "off",
        Weighting::Fit => "fit",
        Weighting::Raw => "raw",
        Weighting::Kde(_) => "kde",
    }
}

fn choice(what: &str, value: String, reason: impl Into<String>) -> Choice {
    Choice {
        what: what.into(),
        value,
        reason: reason.into(),
    }
}

/// About how many boxes the reference grid has.
pub fn uniform_tiles(setup: &Setup) -> f64 {
    let choices = &setup.choices;
    let grid = &setup.grid;
    let boxes_along = |axis: usize| grid.cells[axis].div_ceil(choices.tile_cells[axis]) as f64;
    // Boxes are cut again near an axis.
    let bands = if grid.is_axisymmetric() && grid.origin[1] == 0.0 {
        choices.tile_cells[1].ilog2()
    } else {
        0
    };
    (0..3).map(boxes_along).product::<f64>() + f64::from(bands) * boxes_along(0)
}

/// `first_stage` may be absent for a very large grid.
pub fn plan(setup: &Setup, first_stage: Option<&StagePlan>) -> Plan {
    let choices = &setup.choices;
    let refined = first_stage
        .filter(|_| choices.refinement != Refinement::Off)
        .map(|stage| &stage.discretisation);
    let (cells, boxes, per_cell) = match refined {
        Some(refined) => (
            refined.cell_count() as f64,
            refined.boxes.len() as f64,
            refined.mean_particles_per_cell(),
        ),
        None => (
            setup.grid.cells.iter().map(|&count| count as f64).product(),
            uniform_tiles(setup),
            choices.particles_per_cell.value,
        ),
    };
    let replicas = setup.control.replicas as f64;
    let tiles = boxes * replicas;
    let particles = cells * per_cell * replicas * choices.most_per_cell() / choices.particles_per_cell.value;

    let mut rows = scales(setup);
    let described = setup
        .flow
        .bodies
        .iter()
        .filter_map(|body| Some((body, body.description.as_ref()?)));
    rows.extend(described.map(|(body, description)| choice("body", body.name.clone(), description)));
    rows.extend(boundary::plan_lines(&setup.flow, &setup.walls, &setup.wall_areas));
    rows.extend(hot_gas::plan_lines(&setup.flow.gas));
    rows.extend(oscillation(setup));
    rows.extend(faster_solver(setup));
    rows.extend(resolution(setup, refined, particles));
    rows.extend(
        first_stage
            .iter()
            .flat_map(|stage| stages(setup, stage, particles)),
    );
    rows.extend(settings(setup, per_cell));
    rows.push(choice(
        "tiles",
        format!("{tiles:.0}"),
        format!("stepped with the {} kernels", setup.vector_unit.get().name()),
    ));
    Plan {
        choices: rows,
        warnings: warnings::before(setup),
        memory: memory(setup, cells, boxes, per_cell),
        work_units: tiles as usize,
    }
}

fn oscillation(setup: &Setup) -> Option<Choice> {
    let (oscillation, omega) = setup.oscillation.as_ref().zip(setup.flow.angular_frequency)?;
    let value = format!(
        "{:.4e} Hz, {} rad per tau",
        omega / std::f64::consts::TAU,
        ratio(omega * setup.flow.gas.collision_time())
    );
    let method = match oscillation.period {
        Some(steps) => format!("followed in time, in {steps} steps a period"),
        None => "the weights carry its cosine and sine parts, whatever the period".into(),
    };
    Some(choice("oscillation", value, method))
}

/// Where the molecular solver would give the same.
fn faster_solver(setup: &Setup) -> Option<Choice> {
    /// From this mean free path over the widest gap on, collisions change a flow by less than about 1 %.
    const FREE_MOLECULAR: f64 = 30.0;
    let flow = &setup.flow;
    let (guess, network) = setup.guess.as_ref().zip(setup.network.as_ref())?;
    let is_fed = flow.reservoirs().any(|(_, state)| state.number_density > 0.0) || flow.has_permeable_walls();
    // A body in a fast stream holds up the gas before it by about the speed ratio times 2√π.
    let compression = 1.0 + 3.5 * flow.fastest_stream() / flow.gas.thermal_speed();
    let rarefaction = (network.nodes.iter().enumerate())
        .map(|(number, node)| {
            node.gap
                * setup
                    .scales
                    .inverse_free_path(compression * guess.density(number), 1.0)
        })
        .fold(0.0, f64::max);
    let would_do = is_fed
        && rarefaction * FREE_MOLECULAR < 1.0
        && setup.oscillation.is_none()
        && flow.strong_feature().is_none()
        && flow.gas.acceleration == [0.0; 3]
        && !network.has_sealed_gas();
    would_do.then(|| {
        choice(
            "solver",
            "dsmc".into(),
            "collisions do not matter here: solver = \"molecular\" would do, and is faster",
        )
    })
}

/// Bytes over all ranks.
pub fn memory(setup: &Setup, cells: f64, boxes: f64, particles_per_cell: f64) -> f64 {
    /// An `f32` with the spare room of a growing list, as measured.
    const BYTES_PER_COLUMN: f64 = 5.2;
    const BYTES_PER_TILE: f64 = 3e3;
    /// What the first rank holds of each cell while it writes a refined grid, as measured.
    const BYTES_PER_REFINED_CELL: f64 = 1e3;
    /// A cell's counts, clearance, baseline and local frame.
    const OTHER_NUMBERS: f64 = 24.0;
    let gas = &setup.gas;
    let per_cell =
        particles_per_cell * setup.choices.most_per_cell() / setup.choices.particles_per_cell.value;
    let tile_cells = cells / boxes;
    let tiles = boxes * setup.control.replicas as f64;
    let width = gas.moments.width() as f64;
    let output = 8.0 * (2 * setup.observables.field_count * (1 + gas.moments.parts.len()) + 8) as f64;
    let averages = match &setup.control.snapshot_steps {
        Some(steps) => 2.0 * output * steps.len() as f64,
        None => 4.0 * width * (MAX_BATCHES + 1) as f64 + output,
    };
    let sums = 4.0
        * (width
            + (gas.stabiliser().map_or(0, Stabiliser::state_rows) * (1 + gas.moments.parts.len())) as f64
            + OTHER_NUMBERS);
    let particles = BYTES_PER_COLUMN * per_cell * gas.layout.columns() as f64;
    let sorted = 6.0 * per_cell / gas.virtual_cells as f64
        * (gas.layout.state_columns + 1) as f64
        * tile_cells.max(LANES as f64);
    let of_hierarchy = if setup.choices.refinement == Refinement::Off {
        0.0
    } else {
        BYTES_PER_REFINED_CELL * (1 + gas.moments.parts.len()) as f64
    };
    cells * (of_hierarchy + averages + setup.control.replicas as f64 * (sums + particles))
        + tiles * BYTES_PER_TILE
        + sorted
}

fn scales(setup: &Setup) -> Vec<Choice> {
    let flow = &setup.flow;
    let gas = &flow.gas;
    let grid = &setup.grid;
    let names: Vec<&str> = gas.species.iter().map(|species| species.name.as_str()).collect();
    let state = format!(
        "{}, {:.4e} /m^3, {:.5} K",
        names.join(" "),
        gas.state.number_density,
        gas.state.temperature as f32
    );
    let scales = format!(
        "mean free path {:.3e} m, collision time {:.3e} s",
        gas.mean_free_path(),
        gas.collision_time()
    );
    let mut rows = vec![choice(
        "gas",
        state.replace(".00000 K", " K"),
        if gas.collisionless {
            "collisionless".into()
        } else {
            scales
        },
    )];
    let of_body = flow.bodies.first().map(|body| {
        let bounds = body.surface.bounds();
        let sizes = (0..grid.axes()).map(|axis| (bounds[axis][1] - bounds[axis][0]).min(grid.extent(axis)));
        (sizes.fold(0.0, f64::max), format!("the size of {}", body.name))
    });
    let of_domain = flow
        .extents()
        .reduce(f64::min)
        .map(|length| (length, "the domain's shortest side".to_string()));
    if let Some((length, what)) = of_body.filter(|(length, _)| *length > 0.0).or(of_domain) {
        let knudsen = gas.mean_free_path() / length;
        rows.push(choice(
            "Knudsen number",
            format!("{knudsen:.3e}"),
            format!("on {what}, {length:.3e} m"),
        ));
    }
    let walls = flow
        .walls_at_all_times()
        .map(|(name, wall)| flow.wall_speed(name, wall) + flow.speed_amplitude(name, wall));
    let speed = flow
        .states()
        .map(|state| Vector::from(state.velocity).norm())
        .chain(walls)
        .fold(0.0, f64::max);
    rows.push(choice(
        "Mach number",
        format!("{:.3e}", speed / gas.sound_speed()),
        "of the fastest stream or wall",
    ));
    let totals = ["", "per m^2 of wall", "per metre of depth", ""][grid.axes()];
    if !totals.is_empty() && !grid.is_axisymmetric() {
        rows.push(choice("totals", totals.into(), "forces, heat and mass flows"));
    }
    rows
}

fn ratio(x: f64) -> String {
    if x < 0.01 {
        format!("{x:.1e}")
    } else {
        format!("{x:.3}")
    }
}

/// The cells, steps and particles of one grid, or of the first stage of a `refined` mesh.
fn resolution(setup: &Setup, refined: Option<&Discretisation>, particles: f64) -> Vec<Choice> {
    let choices = &setup.choices;
    let gas = &setup.flow.gas;
    let grid = &setup.grid;
    let counts: Vec<String> = grid.cells[..grid.axes().max(1)]
        .iter()
        .map(usize::to_string)
        .collect();
    let mut cells = counts.join(" x ");
    if grid.axes() > 0 {
        cells += &format!(", {} mfp wide", ratio(grid.widest() / gas.mean_free_path()));
    }
    if let Some(refined) = refined.filter(|refined| refined.depth() > 0) {
        cells += &format!("; {} with {} finer levels", refined.cell_count(), refined.depth());
    }
    let [dt, longest] = refined
        .map_or([1.0; 2], Discretisation::dt_factors)
        .map(|factor| factor * setup.resolution.dt);
    let mut steps = format!("{dt:.3e} s, {} tau", ratio(dt / gas.collision_time()));
    if longest > dt {
        steps += &format!(", and up to {:.0} times that", longest / dt);
    }
    let per_cell = refined.map_or(choices.particles_per_cell.value, |refined| {
        refined.particles_per_cell
    });
    let per_cell = format!("{per_cell:.4} a cell, about {particles:.1e}").replace(".0000 ", " ");
    let reason = |is_stated: bool, reason: &str, in_stages: &str| {
        if choices.refinement == Refinement::InStages && !is_stated {
            in_stages
        } else {
            reason
        }
        .to_owned()
    };
    let flow = &setup.flow;
    vec![
        choice("cells", cells, &choices.cells.reason),
        choice(
            "time step",
            steps,
            reason(
                flow.time_step.is_some(),
                &choices.dt.reason,
                "the first stage's; it follows the collisions and the cells",
            ),
        ),
        choice(
            "particles",
            per_cell,
            reason(
                flow.particles_per_cell.is_some(),
                &choices.particles_per_cell.reason,
                "the first stage's, at any density",
            ),
        ),
    ]
}

/// What is known of the stages and their cost before the run.
fn stages(setup: &Setup, first: &StagePlan, particles: f64) -> Vec<Choice> {
    /// What a stage gains on the indicator of the one before, and what it costs beside it, as a rule.
    const GAIN: f64 = 8.0;
    const GROWTH: f64 = 6.0;
    let time_scales = &first.discretisation.time_scales;
    let mut rows = Vec::new();
    if has_twin(setup) && setup.choices.refinement == Refinement::Off {
        rows.push(choice(
            "stages",
            "2".into(),
            "a twin with cells and steps twice as large comes first, to measure the bias",
        ));
    }
    if let Some(factor) = thinning(setup) {
        rows.push(choice(
            "stages",
            "2".into(),
            format!("the flow first settles with 1/{factor} of the particles"),
        ));
    }
    if setup.choices.refinement == Refinement::InStages {
        let further = (libm::log(first.tolerance / last_tolerance(setup)) / libm::log(GAIN))
            .ceil()
            .max(0.0);
        let cost = particles * time_scales.min_steps_to_steady as f64 * libm::pow(GROWTH, further);
        rows.push(choice(
            "stages",
            format!("about {}", further + 1.0),
            "each is refined from the flow that the one before has found",
        ));
        rows.push(choice(
            "expected cost",
            format!("about {cost:.0e} particle-steps to settle"),
            "a rough guess; a tight goal adds its samples",
        ));
    }
    if time_scales.first_steady_step > 0 {
        let start = if setup.starting_guess().is_some() {
            "; it starts from an estimate of the steady density"
        } else {
            ""
        };
        rows.push(choice(
            "settling",
            format!("{} steps", time_scales.first_steady_step),
            format!("the gas is slow to pass a hole or a long way{start}"),
        ));
    }
    rows
}

/// For the log, where a later stage begins.
pub fn describe_stage(model: &Model, stages: &Stages, step: u64) -> String {
    let discretisation = &model.discretisation;
    let measured = stages.earlier.last().filter(|stage| !stage.was_thinned());
    let of_earlier = measured.map_or(String::new(), |stage| {
        format!(
            " The one before erred by about {:.2} % in viscosity and conduction.",
            100.0 * stage.indicator
        )
    });
    format!(
        "Stage {} begins at step {step}: {} cells on {} levels, {:.0} particles a cell, steps from {:.2e} s.{of_earlier}",
        stages.earlier.len() + 1,
        discretisation.cell_count(),
        discretisation.depth() + 1,
        discretisation.particles_per_cell,
        model.shortest_dt,
    )
}

fn settings(setup: &Setup, particles_per_cell: f64) -> Vec<Choice> {
    let choices = &setup.choices;
    let mut rows = vec![choice(
        "method",
        method_name(choices.weighting.value).into(),
        &choices.weighting.reason,
    )];
    if let Some(bias) = stabiliser_bias(setup, particles_per_cell) {
        let size = format!("{:.1} % of the signal", 100.0 * bias);
        rows.push(choice(
            "expected bias",
            size,
            "from the stabiliser; not in the error bars",
        ));
    }
    if setup.control.replicas > 1 {
        rows.push(choice(
            "replicas",
            setup.control.replicas.to_string(),
            &choices.replicas.reason,
        ));
    }
    let (rule, meaning) = match &setup.flow.sampling {
        Sampling::Local => ("local", "each cell starts when it is steady".into()),
        Sampling::Global => ("global", "all cells start when the whole flow is steady".into()),
        Sampling::LocalPoisson { period, .. } => (
            "local-poisson",
            format!("each cell's count is tested every {period} steps"),
        ),
        Sampling::GlobalRatio { period, .. } => (
            "global-ratio",
            format!("the invariants are tested every {period} steps"),
        ),
        Sampling::Fixed { start } => ("fixed", format!("from step {}", setup.resolution.step_at(*start))),
        Sampling::Transient { times } => ("transient", format!("at {} times", times.len())),
    };
    rows.push(choice("sampling", rule.into(), meaning));
    let stop = &setup.control.stop;
    let mut aims: Vec<String> = setup
        .control
        .targets
        .iter()
        .map(goals::Target::describe)
        .collect();
    aims.extend(
        stop.samples
            .map(|samples| format!("{samples} samples in 99 % of the cells")),
    );
    let reason = match goals::is_left_open(&setup.flow, stop) {
        true => "the case states none, and this shows what drives the flow",
        false => "as the case says",
    };
    rows.extend(aims.into_iter().map(|aim| choice("goal", aim, reason)));
    rows
}
