//! The batches of one box's cells and wall faces.

use super::pooling::Centres;
use super::reduce::{self, IntervalSums, VolumeSums};
use super::sealed_gas::{SealedCorrections, SealedOffsets};
use super::wall_faces::{WallFace, face_totals};
use crate::boundary::FaceFlux;
use crate::case::Sampling;
use crate::dsmc::sampling::moments::MOMENTUM_FLUX;
use crate::dsmc::sampling::{Estimator, LinearisedFields};
use crate::dsmc::setup::Setup;
use crate::dsmc::tile::{Tile, TileGeometry};
use crate::stats::{Batches, ExactSums};

/// Batches are most of a cell's memory.
pub const MAX_BATCHES: usize = 28;
/// An interval's fields are taken to first order about a centre. They are biased by twice the centre's covariance
/// with the interval, less the centre's own variance. The two cancel where the interval has this fraction of its
/// part in the recent mean.
const SHARE_IN_CENTRE: f64 = 0.3;
/// The start of a cell that is not steady.
pub const NEVER: u64 = u64::MAX;

#[derive(Clone)]
pub struct TileAverages {
    /// For each cell, its moments in scaled units.
    pub cells: Batches<f32>,
    /// For each face and estimator, its [`FaceFlux`].
    pub faces: Batches<f32>,
    /// Each sample volume's mean over about the last fifth of the stage.
    pub recent: Vec<f32>,
    /// The step at which each cell's sampling starts, as last tested.
    pub starts: Vec<u64>,
    /// For each cell, under the `local-poisson` rule.
    pub period_counts: Vec<PeriodCount>,
    /// A transient's finished output, one snapshot after another.
    pub cell_snapshots: Vec<f64>,
    pub face_snapshots: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
pub struct PeriodCount {
    /// A cell's particles, summed over this period's steps.
    pub sum: f64,
    /// The mean that it is compared with.
    pub reference: Option<f64>,
    /// A whole period has passed the test, which is then not made again.
    pub has_passed: bool,
}

pub struct Interval {
    pub steps: u64,
    /// Its part in the running mean.
    pub relaxation: f64,
    /// In a closed domain with weights, what each replica lacked; else empty.
    pub shortfalls: Vec<f64>,
    /// What makes up for that in a cell's weighted moments; or empty.
    pub offset: Vec<f64>,
    /// The same for the amplitudes of an oscillation.
    pub(super) sealed_offsets: SealedOffsets,
    pub(super) sealed_corrections: SealedCorrections,
}

impl Interval {
    /// The offset's pressure.
    pub fn extra_pressure(&self) -> f64 {
        self.offset.get(MOMENTUM_FLUX).copied().unwrap_or(0.0)
    }
}

impl TileAverages {
    /// Its first batch begins at `step`.
    pub fn new(setup: &Setup, geometry: &TileGeometry, faces: usize, step: u64) -> Self {
        let cells = geometry.cell_count();
        let moments = &setup.gas.moments;
        // A transient has no batches.
        let [per_cell, per_face] = match setup.flow.is_transient() {
            true => [0, 0],
            false => [moments.width(), moments.slots() * FaceFlux::LENGTH],
        };
        let counts_periods = matches!(setup.flow.sampling, Sampling::LocalPoisson { .. });
        Self {
            cells: Batches::new(cells * per_cell, step, setup.first_batch()),
            faces: Batches::new(faces * per_face, step, setup.first_batch()),
            recent: vec![0.0; geometry.nominal_counts.len() * per_cell],
            starts: vec![step; cells],
            period_counts: vec![PeriodCount::default(); if counts_periods { cells } else { 0 }],
            cell_snapshots: Vec::new(),
            face_snapshots: Vec::new(),
        }
    }

    /// Those of a piece of the box, which has these of its `cells`, sample `volumes` and `faces`.
    pub fn select(&self, setup: &Setup, cells: &[usize], volumes: &[usize], faces: &[Option<usize>]) -> Self {
        let moments = &setup.gas.moments;
        let width = moments.width();
        Self {
            cells: self.cells.select(width, cells.iter().copied().map(Some)),
            faces: self
                .faces
                .select(moments.slots() * FaceFlux::LENGTH, faces.iter().copied()),
            recent: volumes
                .iter()
                .flat_map(|volume| &self.recent[volume * width..][..width])
                .copied()
                .collect(),
            starts: cells.iter().map(|&cell| self.starts[cell]).collect(),
            period_counts: cells
                .iter()
                .filter_map(|&cell| self.period_counts.get(cell).copied())
                .collect(),
            cell_snapshots: Vec::new(),
            face_snapshots: Vec::new(),
        }
    }

    /// Forgets all samples.
    pub fn restart(&mut self, setup: &Setup, geometry: &TileGeometry, faces: usize, step: u64) {
        *self = Self {
            recent: std::mem::take(&mut self.recent),
            ..Self::new(setup, geometry, faces, step)
        };
    }

    /// Takes in an interval of a steady run, and adds its volume integrals to `totals`.
    pub fn add_interval(
        &mut self,
        setup: &Setup,
        tile: &Tile,
        faces: &[WallFace],
        mut sums: IntervalSums,
        interval: &Interval,
        totals: &mut ExactSums,
    ) {
        let moments = &setup.gas.moments;
        let per_replica = 1.0 / setup.control.replicas as f64;
        let steps = interval.steps as f64;
        let cell_sums = &mut sums.cells[0];
        cell_sums.iter_mut().for_each(|sum| *sum *= per_replica);
        let mut face_sums = face_totals(faces, moments.slots(), &sums.faces, |_| true);
        interval
            .sealed_offsets
            .add_to_volumes(setup, &tile.geometry, cell_sums, steps);
        for (own, face) in face_sums.chunks_exact_mut(moments.slots()).zip(faces) {
            let pressures = face
                .sealed_gas
                .and_then(|gas| interval.sealed_offsets.pressures(gas));
            for (part, pressure) in Estimator::PARTS.into_iter().zip(pressures.into_iter().flatten()) {
                own[part as usize].normal_momentum +=
                    setup.resolution.count_per_flux(pressure * face.area) * steps / per_replica;
            }
        }
        if !interval.offset.is_empty() {
            for own in cell_sums.chunks_exact_mut(moments.width()) {
                let weighted = moments.of_mut(Estimator::Weighted, own);
                weighted
                    .iter_mut()
                    .zip(&interval.offset)
                    .for_each(|(sum, offset)| *sum += offset * steps);
            }
            for (own, face) in face_sums.chunks_exact_mut(moments.slots()).zip(faces) {
                let per_step = setup
                    .resolution
                    .count_per_flux(interval.extra_pressure() * face.area);
                own[Estimator::Weighted as usize].normal_momentum += per_step * steps / per_replica;
            }
        }
        self.cells.add(
            cell_sums.iter().map(|&sum| sum as f32),
            interval.steps,
            MAX_BATCHES,
        );
        let face_numbers = face_sums.into_iter().flat_map(FaceFlux::to_array);
        self.faces.add(
            face_numbers.map(|sum| (sum * per_replica) as f32),
            interval.steps,
            MAX_BATCHES,
        );
        let relaxed = |relaxation: f64| -> Vec<f32> {
            let relax = |(&recent, sum): (&f32, &f64)| {
                ((1.0 - relaxation) * f64::from(recent) + relaxation / steps * sum) as f32
            };
            self.recent.iter().zip(&*cell_sums).map(relax).collect()
        };
        let is_centred_on_recent = interval.relaxation == 1.0 || setup.choices.predates_format_3;
        let centre = (!is_centred_on_recent).then(|| relaxed(SHARE_IN_CENTRE * interval.relaxation));
        self.recent = relaxed(interval.relaxation);

        let mut linearised = LinearisedFields::new(moments);
        let mut integrals = vec![0.0; reduce::totals_length(setup)];
        let centres = Centres::new(
            setup,
            tile,
            centre.as_ref().unwrap_or(&self.recent),
            1.0,
            steps / (interval.relaxation * per_replica),
        );
        let sums_of = |volume: usize| &cell_sums[volume * moments.width()..][..moments.width()];
        for of in tile.geometry.gas_volumes() {
            for estimator in moments.all_estimators() {
                let is_centred = centres.centre(of, estimator, &mut linearised);
                let own = VolumeSums {
                    of,
                    sums: sums_of(of.volume as usize),
                    samples: steps,
                };
                reduce::add_volume(
                    setup,
                    &tile.geometry,
                    own,
                    estimator,
                    is_centred.then_some(&mut linearised),
                    &mut integrals,
                );
            }
        }
        for (cell, count) in self.period_counts.iter_mut().enumerate() {
            count.sum += moments.number(sums_of(cell)) * tile.geometry.nominal_counts[cell];
        }
        reduce::add_box(setup, &mut integrals, 0, totals);
    }
}
