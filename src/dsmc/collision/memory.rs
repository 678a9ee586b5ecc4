//! What collision cells remember.

use super::candidates::{copy_from_group, copy_to_group};
use super::local_frames::LocalFrames;
use super::model::CollisionModel;
use super::thermometer::Thermometer;
use crate::dsmc::variance_reduction::{AmplitudeFit, Stabiliser};
use crate::math::simd::{LANES, Row};

/// What a tile's packs keep from step to step. What the tile does not use is empty.
#[derive(Clone, Default)]
pub struct CollisionMemory {
    /// [`Stabiliser::state_rows`].
    pub stabiliser: Vec<Row>,
    /// [`Stabiliser::slope_rows`].
    pub stabiliser_slopes: Vec<Row>,
    /// [`LocalFrames::mean_rows`].
    pub frame_means: Vec<Row>,
    /// [`LocalFrames::slope_rows`].
    pub frame_slopes: Vec<Row>,
    /// [`AmplitudeFit::state_rows`].
    pub amplitudes: Vec<Row>,
    /// [`AmplitudeFit::slope_rows`].
    pub amplitude_slopes: Vec<Row>,
    /// [`Thermometer::ROWS`].
    pub thermometers: Vec<Row>,
}

impl CollisionMemory {
    /// All zero. In wide cells, collisions take account of where in the cell the partners are.
    pub fn new(model: &CollisionModel, packs: usize, has_wide_cells: bool) -> Self {
        let rows = |per_pack: Option<usize>| vec![Row::default(); packs * per_pack.unwrap_or(0)];
        let stabiliser = model.stabiliser.as_ref();
        let frames = model.frames.as_ref().filter(|_| has_wide_cells);
        Self {
            thermometers: rows(model.thermometer.as_ref().map(|_| Thermometer::ROWS)),
            stabiliser: rows(stabiliser.map(Stabiliser::state_rows)),
            stabiliser_slopes: rows(stabiliser.filter(|_| has_wide_cells).map(Stabiliser::slope_rows)),
            frame_means: rows(frames.map(LocalFrames::mean_rows)),
            frame_slopes: rows(frames.map(LocalFrames::slope_rows)),
            amplitudes: rows(model.amplitude_fit.as_ref().map(AmplitudeFit::state_rows)),
            amplitude_slopes: rows(
                model
                    .amplitude_fit
                    .as_ref()
                    .filter(|_| has_wide_cells)
                    .map(AmplitudeFit::slope_rows),
            ),
        }
    }

    /// Each of its lists.
    pub fn lists(&mut self) -> [&mut Vec<Row>; 7] {
        [
            &mut self.thermometers,
            &mut self.stabiliser,
            &mut self.stabiliser_slopes,
            &mut self.frame_means,
            &mut self.frame_slopes,
            &mut self.amplitudes,
            &mut self.amplitude_slopes,
        ]
    }

    /// Whether collisions need the particles' offsets in their cells.
    pub fn has_slopes(&self) -> bool {
        !(self.stabiliser_slopes.is_empty() && self.frame_slopes.is_empty())
    }

    /// Makes `group` the memory of one pack, which holds these `cells` of its own `packs`.
    pub(super) fn copy_to(&mut self, packs: usize, cells: &[u32; LANES], group: &mut Self) {
        for (own, of_group) in self.lists().into_iter().zip(group.lists()) {
            if own.is_empty() {
                of_group.clear();
            } else {
                of_group.resize(own.len() / packs, Row::default());
                copy_to_group(own, cells, of_group);
            }
        }
    }

    /// The inverse of [`Self::copy_to`].
    pub(super) fn copy_from(&mut self, cells: &[u32; LANES], group: &mut Self) {
        for (own, of_group) in self.lists().into_iter().zip(group.lists()) {
            if !own.is_empty() {
                copy_from_group(own, cells, of_group);
            }
        }
    }
}
