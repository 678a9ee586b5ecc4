//! How many particles each box's cells get.

use super::block_flow::{BlockFlow, PARTICLE_COEFFICIENT};
use super::cells::Leaves;
use super::influence::Influence;
use crate::dsmc::setup::Setup;
use crate::mesh::{Block, BlockGrid, TileBox};
use std::collections::BTreeSet;

/// The fewest particles in a cell: in 1D, where they cost little, with weights, and otherwise.
const FEWEST_IN_1D: f64 = 40.0;
const FEWEST_WEIGHTED: f64 = 24.0;
const FEWEST_PLAIN: f64 = 10.0;
const MOST_PARTICLES: f64 = 400.0;
/// A box gets up to so many times the particles of the others.
const MOST_FACTOR: f64 = 8.0;
/// Or so many, where the goals' noise is made in a small part of the flow.
const MOST_LOCAL_FACTOR: f64 = 32.0;
/// A particle that flows there from upstream is cloned about so often at most.
const CLONES_FROM_UPSTREAM: f64 = 2.0;
/// A level gets as many particles as if it and the coarser ones had this fraction of the cells.
const LEAST_SHARE: f64 = 0.2;

pub struct ParticleChooser<'a> {
    pub setup: &'a Setup,
    pub blocks: &'a BlockGrid,
    pub leaves: &'a Leaves,
}

impl ParticleChooser<'_> {
    /// The flows of the blocks that a box lies in.
    pub fn flows_in(&self, tile_box: &TileBox) -> impl Iterator<Item = &BlockFlow> {
        let own: BTreeSet<Block> = tile_box
            .grid_cells()
            .map(|cell| self.blocks.block_of(tile_box.level, cell))
            .collect();
        own.into_iter().map(|block| &self.leaves[&block])
    }

    /// The sum over a box of something that each block has, where boxes may share a block.
    fn sum_in(&self, tile_box: &TileBox, of: impl Fn(&BlockFlow) -> f64) -> f64 {
        let covered: usize = self
            .flows_in(tile_box)
            .map(|flow| self.blocks.tile_box(flow.block()).cell_count())
            .sum();
        self.flows_in(tile_box).map(of).sum::<f64>() * tile_box.cell_count() as f64 / covered as f64
    }

    /// The particles a cell, before each box's factor, for which their error is `allowed`.
    pub fn per_cell(&self, allowed: f64, factors: &[(TileBox, f64)]) -> f64 {
        let fewest = match (self.setup.grid.axes(), self.setup.gas.weights.is_some()) {
            (1, _) => FEWEST_IN_1D,
            (_, true) => FEWEST_WEIGHTED,
            _ => FEWEST_PLAIN,
        };
        let error_of_one: f64 = factors
            .iter()
            .map(|(tile_box, factor)| self.sum_in(tile_box, |flow| flow.particle_error(*factor)))
            .sum();
        let needed = (error_of_one.min(PARTICLE_COEFFICIENT) / allowed)
            .clamp(fewest, MOST_PARTICLES)
            .ceil();
        self.setup.flow.particles_per_cell.unwrap_or(needed)
    }

    /// More than `per_cell`, where that falls short of a `total`.
    pub fn raised_to(&self, total: f64, per_cell: f64, factors: &[(TileBox, f64)]) -> f64 {
        let cells: f64 = factors
            .iter()
            .map(|(tile_box, factor)| factor * tile_box.cell_count() as f64)
            .sum();
        let raised = (total / cells)
            .min(MOST_FACTOR * per_cell)
            .min(MOST_PARTICLES)
            .max(per_cell)
            .floor();
        self.setup.flow.particles_per_cell.unwrap_or(raised)
    }

    /// For each of these boxes with its c0 Δt, the factor that lowers the results' noise most for its cost.
    ///
    /// A cell makes noise in proportion to its dissipation, and to the flow F_num/Δt that each of its particles
    /// stands for. That variance is least, for a given total, where the particles go as the root of this product.
    /// A box counts as far as it has [`Influence`] on the goals.
    /// It needs a flow that `is_measured`. Besides, what a few coarse cells send on is cloned into many fine ones.
    pub fn factors(&self, boxes: &[(TileBox, f64)], is_measured: bool) -> Vec<(TileBox, f64)> {
        let gas_cells: Vec<f64> = boxes
            .iter()
            .map(|(tile_box, _)| self.sum_in(tile_box, |flow| flow.gas_cells))
            .collect();
        let all_cells: f64 = gas_cells.iter().sum();
        let volume_and_step = |(tile_box, c0_dt): &(TileBox, f64)| {
            let grid = self.blocks.grid(tile_box.level);
            (
                grid.measure(&tile_box.bounds(&grid), None) / tile_box.cell_count() as f64,
                *c0_dt,
            )
        };
        let root_of_noise = |(planned, cells): (&(TileBox, f64), &f64)| {
            let (cell_volume, c0_dt) = volume_and_step(planned);
            // 1/λ stands for the density.
            let dense_dissipation = self.sum_in(&planned.0, |flow| flow.share() * flow.inverse_free_path);
            (dense_dissipation / cells.max(1.0) * cell_volume / c0_dt).sqrt()
        };
        let mean_of = |values: &[f64]| {
            let weighted = values.iter().zip(&gas_cells).map(|(value, cells)| value * cells);
            weighted.sum::<f64>() / all_cells
        };
        let influence = Influence::of_goals(self.setup).filter(|_| is_measured);
        let influence_of = |(tile_box, _): &(TileBox, f64)| {
            let bounds = tile_box.bounds(&self.blocks.grid(tile_box.level));
            influence
                .as_ref()
                .map_or(1.0, |influence| influence.of_box(&bounds))
        };
        let mut roots: Vec<f64> = boxes.iter().zip(&gas_cells).map(root_of_noise).collect();
        let of_whole_flow = mean_of(&roots);
        (roots.iter_mut().zip(boxes)).for_each(|(root, planned)| *root *= influence_of(planned));
        let mean_root = mean_of(&roots);
        let concentration = if mean_root > 0.0 {
            of_whole_flow / mean_root
        } else {
            1.0
        };
        let most = (MOST_FACTOR * concentration).min(MOST_LOCAL_FACTOR);
        let cells_up_to = |level: usize| -> f64 {
            let coarser = boxes
                .iter()
                .zip(&gas_cells)
                .filter(|((tile_box, _), _)| tile_box.level <= level);
            coarser.map(|(_, cells)| cells).sum()
        };
        let depth = boxes
            .iter()
            .map(|(tile_box, _)| tile_box.level)
            .max()
            .unwrap_or(0);
        let of_levels: Vec<f64> = (0..=depth)
            .map(|level| LEAST_SHARE * all_cells / cells_up_to(level).max(1.0))
            .collect();
        let factor = |((tile_box, _), root): (&(TileBox, f64), &f64)| {
            let of_noise = if is_measured && mean_root > 0.0 {
                root / mean_root
            } else {
                1.0
            };
            of_noise
                .max(of_levels[tile_box.level].min(MOST_FACTOR))
                .clamp(1.0, most)
        };
        let mut factors: Vec<f64> = boxes.iter().zip(&roots).map(factor).collect();
        if influence.is_some() && mean_root > 0.0 {
            // F_num/Δt, but for a constant, where the factor is 1.
            let rate = |(planned, cells): (&(TileBox, f64), &f64)| {
                let (cell_volume, c0_dt) = volume_and_step(planned);
                self.sum_in(&planned.0, |flow| flow.gas_cells * flow.inverse_free_path) / cells.max(1.0)
                    * cell_volume
                    / c0_dt
            };
            let rates: Vec<f64> = boxes.iter().zip(&gas_cells).map(rate).collect();
            let weighted: Vec<f64> = (0..boxes.len())
                .map(|k| roots[k] * rates[k] / factors[k])
                .collect();
            let typical_rate = mean_of(&weighted) / mean_root;
            for ((factor, rate), planned) in factors.iter_mut().zip(rates).zip(boxes) {
                if influence_of(planned) == 1.0 {
                    *factor = factor.max(rate / (CLONES_FROM_UPSTREAM * typical_rate)).min(most);
                }
            }
        }
        let is_stated = self.setup.flow.particles_per_cell.is_some();
        (boxes.iter().zip(factors))
            .map(|(&(tile_box, _), factor)| (tile_box, if is_stated { 1.0 } else { factor.round() }))
            .collect()
    }
}
