//! The choice of colliding pairs, one candidate pair in each of sixteen collision cells at a time.

use super::candidates::{Candidates, Grouping, max_g_squared};
use super::local_frames::{LocalFrames, PackFrames};
use super::memory::CollisionMemory;
use super::model::CollisionModel;
use super::thermometer::Thermometer;
use crate::dsmc::particles::{CellGroup, ParticleLayout, SortedParticles, SpeciesTables};
use crate::dsmc::variance_reduction::{Round, Stabiliser, StabiliserScratch, StabiliserState};
use crate::math::random::RandomStream;
use crate::math::simd::functions::uniform;
use crate::math::simd::{IndexRow, Kernel, LANES, Lanes, Row, VectorUnit, flat_mut};
use rand::Rng;

/// Bird's no-time-counter method (Bird 1994, section 11.1, doi:10.1093/oso/9780198561958.001.0001).
///
/// A collision cell of volume V with N particles, each standing for F_num molecules, tests
///
/// ½ N (N − 1) F_num (σg)_max Δt / V
///
/// candidate pairs in a step. A pair with the relative speed g and the cross-section σ collides with
/// the probability σg / (σg)_max. The *majorant* (σg)_max may be any bound on σg.
pub struct Collide<'a> {
    pub model: &'a CollisionModel,
    pub layout: &'a ParticleLayout,
    pub tables: &'a SpeciesTables,
    /// The time to cover, over the time step of the model's tables.
    pub dt_factor: f32,
    pub cells: &'a CollisionCells,
    pub sorted: &'a mut SortedParticles,
    pub particles: &'a mut [Row],
    pub memory: &'a mut CollisionMemory,
    /// Whether cells with about as many candidates share the lanes, in place of those of a pack.
    pub regroups: bool,
    pub scratch: &'a mut CollisionScratch,
    pub random: &'a mut RandomStream,
    pub counts: &'a mut CollisionCounts,
}

/// For each of a tile's collision cells.
#[derive(Default)]
pub struct CollisionCells {
    /// F_num / (n0 V).
    pub inverse_nominal_counts: Vec<Row>,
    /// What one of its collisions counts for: its F_num over that of the tile's resolution.
    pub fnum_scales: Vec<Row>,
}

/// Space that a rank's tiles use in turn.
#[derive(Default)]
pub struct CollisionScratch {
    stabiliser: StabiliserScratch,
    grouping: Grouping,
    /// Of one group's cells.
    memory: CollisionMemory,
}

#[derive(Default)]
pub struct CollisionCounts {
    pub collisions: u64,
    /// The same times their cells' F_num scales, and with those that the limit on candidates has left out.
    pub weighted_collisions: f64,
    /// The same again, each times the sum of its partners' amplitudes.
    pub amplitudes: [f64; 2],
    /// Each tests up to sixteen pairs.
    pub rounds: u64,
}

impl Collide<'_> {
    pub fn run_on(self, unit: VectorUnit) {
        let is_simple = self.layout.is_pure() && self.layout.one_minus_weight.is_none();
        match (self.memory.has_slopes(), is_simple) {
            (true, true) => unit.run(CollideIn::<true, true>(self)),
            (true, false) => unit.run(CollideIn::<true, false>(self)),
            (false, true) => unit.run(CollideIn::<false, true>(self)),
            (false, false) => unit.run(CollideIn::<false, false>(self)),
        }
    }
}

/// In `WIDE` cells or not. A `SIMPLE` gas is one species without vibration or weights, which the compiler then leaves out.
struct CollideIn<'a, const WIDE: bool, const SIMPLE: bool>(Collide<'a>);

impl<const WIDE: bool, const SIMPLE: bool> Kernel for CollideIn<'_, WIDE, SIMPLE> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        self.0.run_in::<L, WIDE, SIMPLE>();
    }
}

/// One pack's rows, where all `packs` have as many.
#[inline(always)]
fn rows_of(rows: &mut [Row], pack: usize, packs: usize) -> &mut [Row] {
    if rows.is_empty() {
        return rows;
    }
    let per_pack = rows.len() / packs;
    &mut rows[pack * per_pack..][..per_pack]
}

impl Collide<'_> {
    #[inline(always)]
    fn run_in<L: Lanes, const WIDE: bool, const SIMPLE: bool>(mut self) {
        let model = self.model;
        let stabiliser = model
            .stabiliser
            .as_ref()
            .filter(|_| !(SIMPLE || model.keeps_weights));
        let frames = (model.frames.as_ref()).filter(|_| WIDE && !self.memory.frame_slopes.is_empty());
        let packs = self.cells.inverse_nominal_counts.len();
        let mut totals = Totals {
            weighted_collisions: L::splat(0.0),
            amplitudes: [L::splat(0.0); 2],
        };
        // The kernel estimate works on a whole pack, before and after its collisions.
        let regroups = self.regroups && packs > 1 && !matches!(stabiliser, Some(Stabiliser::Kde(_)));
        // Cells are grouped among all packs, or else each pack is a group.
        let together = if regroups { packs } else { 1 };
        for first in (0..packs).step_by(together) {
            self.scratch.grouping.of_packs.clear();
            let mut has_pairs = false;
            for pack in first..first + together {
                let candidates = self.candidates::<L>(pack, stabiliser, frames);
                self.scratch
                    .grouping
                    .of_packs
                    .push(candidates.unwrap_or_default());
                has_pairs |= candidates.is_some();
            }
            let groups = match regroups {
                true => 0..self.scratch.grouping.order(),
                false => first..first + usize::from(has_pairs),
            };
            for number in groups {
                let grouping = &self.scratch.grouping;
                let (cells, candidates) = match regroups {
                    true => (*grouping.cells(number), grouping.candidates(number)),
                    false => (
                        std::array::from_fn(|lane| (number * LANES + lane) as u32),
                        grouping.of_packs[0],
                    ),
                };
                let CollisionScratch {
                    stabiliser: scratch,
                    memory: of_group,
                    ..
                } = self.scratch;
                let is_copied = regroups && (WIDE || !SIMPLE);
                if is_copied {
                    self.memory.copy_to(packs, &cells, of_group);
                }
                let rounds = Rounds {
                    model,
                    stabiliser,
                    frames,
                    layout: self.layout,
                    tables: self.tables,
                    candidates: &candidates,
                    group: self.sorted.group(&cells),
                    particles: flat_mut(self.particles),
                    memory: if is_copied { of_group } else { self.memory },
                    place: if is_copied { [0, 1] } else { [number, packs] },
                    scratch,
                    random: self.random,
                    counts: self.counts,
                };
                rounds.run::<L, WIDE, SIMPLE>(&mut totals);
                if is_copied {
                    self.memory.copy_from(&cells, of_group);
                } else if let Some(stabiliser) = stabiliser {
                    let levels = rows_of(&mut self.memory.stabiliser, number, packs);
                    let pack = &mut self.sorted.pack(number);
                    stabiliser.after_collisions(pack, flat_mut(self.particles), self.layout, levels, scratch);
                }
            }
        }
        self.counts.weighted_collisions += sum_of(totals.weighted_collisions.row());
        self.counts.amplitudes = [
            sum_of(totals.amplitudes[0].row()),
            sum_of(totals.amplitudes[1].row()),
        ];
    }

    /// Those of the pack with this `number`, if it has any pairs.
    #[inline(always)]
    fn candidates<L: Lanes>(
        &mut self,
        number: usize,
        stabiliser: Option<&Stabiliser>,
        frames: Option<&LocalFrames>,
    ) -> Option<Candidates> {
        let pack = self.sorted.pack(number);
        if !pack.has_pairs() {
            return None;
        }
        let packs = self.cells.inverse_nominal_counts.len();
        let inverse_nominal_count = &self.cells.inverse_nominal_counts[number];
        if let Some(stabiliser) = stabiliser {
            stabiliser.before_collisions::<L>(
                &pack,
                self.layout,
                inverse_nominal_count,
                rows_of(&mut self.memory.stabiliser, number, packs),
                &mut self.scratch.stabiliser,
            );
        }
        let count = L::load(&pack.counts);
        let mut max_g_squared = max_g_squared::<L>(&pack);
        if let Some(frames) = frames {
            let slopes = rows_of(&mut self.memory.frame_slopes, number, packs);
            max_g_squared = frames.max_g_squared(slopes, max_g_squared);
        }
        let majorant_factor = stabiliser.map_or(1.0, Stabiliser::majorant_factor);
        let majorant = self.model.vss.majorant(max_g_squared).times(majorant_factor);
        let pairs = (count * count.plus(-1.0)).times(0.5 * self.dt_factor);
        let wanted = pairs * L::load(inverse_nominal_count) * majorant;
        let expected = wanted.min(count.times(self.model.max_candidates_per_particle * majorant_factor));
        let boost = (wanted / expected).max(L::splat(1.0));
        Some(Candidates {
            pairs: (expected + uniform(L::random_bits(self.random), 10, 22))
                .floor()
                .row(),
            particles: pack.counts,
            max_g_squared: max_g_squared.row(),
            majorant: majorant.row(),
            boost: boost.row(),
            weight: (L::load(&self.cells.fnum_scales[number]) * boost).row(),
        })
    }
}

/// The parts of [`CollisionCounts`] that are summed in lanes.
struct Totals<L> {
    weighted_collisions: L,
    amplitudes: [L; 2],
}

fn sum_of(row: Row) -> f64 {
    row.0.into_iter().map(f64::from).sum()
}

/// The collisions of one group of cells. Each *round* tests one pair in every cell that has candidates left.
struct Rounds<'a> {
    model: &'a CollisionModel,
    stabiliser: Option<&'a Stabiliser>,
    frames: Option<&'a LocalFrames>,
    layout: &'a ParticleLayout,
    tables: &'a SpeciesTables,
    candidates: &'a Candidates,
    group: CellGroup<'a>,
    particles: &'a mut [f32],
    memory: &'a mut CollisionMemory,
    /// The group is this pack of so many in the memory.
    place: [usize; 2],
    scratch: &'a StabiliserScratch,
    random: &'a mut RandomStream,
    counts: &'a mut CollisionCounts,
}

impl Rounds<'_> {
    #[inline(always)]
    fn run<L: Lanes, const WIDE: bool, const SIMPLE: bool>(self, totals: &mut Totals<L>) {
        let Self {
            model,
            frames,
            tables,
            candidates,
            mut group,
            particles,
            memory,
            place: [number, packs],
            random,
            ..
        } = self;
        let layout = &if SIMPLE {
            self.layout.simple()
        } else {
            *self.layout
        };
        let vss = &model.vss;
        let amplitude_fit = model.amplitude_fit.as_ref().zip(layout.amplitudes);
        let mut stabiliser_state = StabiliserState {
            levels: rows_of(&mut memory.stabiliser, number, packs),
            slopes: if WIDE {
                rows_of(&mut memory.stabiliser_slopes, number, packs)
            } else {
                &mut []
            },
        };
        let mut frame_state = PackFrames {
            means: rows_of(&mut memory.frame_means, number, packs),
            slopes: rows_of(&mut memory.frame_slopes, number, packs),
        };
        let mut vibration = None;
        if let Some(exchange) = model.vibration.as_ref().filter(|_| !SIMPLE) {
            vibration = exchange.in_pack(Thermometer::read(&memory.thermometers, number), candidates.boost);
        }
        let mut random_rows = [Row::default(); 3];
        let mut tested = L::splat(0.0);
        let mut is_first_round = true;
        loop {
            let is_candidate = tested.lt(L::load(&candidates.pairs));
            if L::bits(is_candidate) == 0 {
                break;
            }
            tested = tested.plus(1.0);
            random.fill_bytes(bytemuck::cast_slice_mut(&mut random_rows));
            let draw = PairDraw::new(L::load(&candidates.particles), &random_rows);
            let slots = [group.slots(draw.layers[0]), group.slots(draw.layers[1])];
            let before = [group.gather(slots[0], layout), group.gather(slots[1], layout)];
            let offsets = match WIDE {
                true => [group.gather_offsets(slots[0]), group.gather_offsets(slots[1])],
                false => [[L::splat(0.0); 3]; 2],
            };
            let mut entering = before;
            let mut local_frames = None;
            if let Some(frames) = frames {
                if std::mem::take(&mut is_first_round) {
                    frames.observe(&mut frame_state, &before, &offsets, is_candidate, tables);
                }
                let both = [
                    frames.frame_at(&frame_state, offsets[0]),
                    frames.frame_at(&frame_state, offsets[1]),
                ];
                entering = [both[0].enter(&before[0]), both[1].enter(&before[1])];
                local_frames = Some((frames, both));
            }
            let pair = vss.pair(&entering, L::load(&candidates.max_g_squared));
            let majorant = L::load(&candidates.majorant);
            let accepted = is_candidate & (draw.acceptance * majorant).lt(pair.rate);
            let mut after = vss.post_collision::<L, SIMPLE>(
                &pair,
                &entering,
                draw.deflection,
                L::bits(accepted),
                vibration.as_ref(),
                random,
            );
            if let Some((frames, both)) = &local_frames {
                frames.leave(&mut frame_state, both, &before, &mut after, accepted, tables);
            }
            let round = Round {
                before: &before,
                offsets: &offsets,
                is_candidate,
                accepted,
                rate: pair.rate,
                majorant,
            };
            let weight = L::load(&candidates.weight);
            let slot_rows: [IndexRow; 2] = bytemuck::cast([slots[0].row(), slots[1].row()]);
            if let Some((fit, column)) = amplitude_fit {
                // For each part and partner.
                let mut amplitudes = [
                    [
                        group.gather_column(slots[0], column),
                        group.gather_column(slots[1], column),
                    ],
                    [
                        group.gather_column(slots[0], column + 1),
                        group.gather_column(slots[1], column + 1),
                    ],
                ];
                for (total, [first, second]) in totals.amplitudes.iter_mut().zip(amplitudes) {
                    *total = *total + (weight * (first + second)).masked(accepted);
                }
                let mut state = StabiliserState {
                    levels: rows_of(&mut memory.amplitudes, number, packs),
                    slopes: rows_of(&mut memory.amplitude_slopes, number, packs),
                };
                fit.collide(&round, &after, &mut amplitudes, &mut state);
                let [of_cos, of_sin] = amplitudes;
                let rows = [
                    [of_cos[0].row(), of_sin[0].row()],
                    [of_cos[1].row(), of_sin[1].row()],
                ];
                group.store(particles, &slot_rows, L::bits(accepted), column, &rows);
            }
            let changed = if let Some(stabiliser) = self.stabiliser {
                stabiliser.reweight(&round, &mut after, layout, &mut stabiliser_state, self.scratch)
            } else {
                accepted
            };
            group.store_partners(particles, layout, &slot_rows, L::bits(changed), &after);
            totals.weighted_collisions = totals.weighted_collisions + weight.masked(accepted);
            self.counts.collisions += u64::from(L::bits(accepted).count_ones());
            self.counts.rounds += 1;
        }
    }
}

/// The random choices for one candidate pair in each lane.
struct PairDraw<L> {
    /// Two different particles of the collision cell.
    layers: [L; 2],
    /// Uniform on (0, 1).
    acceptance: L,
    /// Thirty-two random bits.
    deflection: L,
}

impl<L: Lanes> PairDraw<L> {
    /// Each partner takes 22 bits of a word, and the acceptance the other 10 of both.
    #[inline(always)]
    fn new(count: L, random: &[Row; 3]) -> Self {
        let first_bits = L::load(&random[0]);
        let second_bits = L::load(&random[1]);
        let first = (uniform(first_bits, 10, 22) * count).floor();
        let among_others = (uniform(second_bits, 10, 22) * count.plus(-1.0)).floor();
        Self {
            layers: [
                first,
                among_others.select(among_others.lt(first), among_others.plus(1.0)),
            ],
            acceptance: uniform(first_bits, 0, 10).plus(-0.5 / 1024.0)
                + uniform(second_bits, 0, 10).times(1.0 / 1024.0),
            deflection: L::load(&random[2]),
        }
    }
}
