//! Collisions in cells that are wider than a mean free path.

use crate::dsmc::particles::{ParticleLanes, SpeciesTables};
use crate::gas::ScaledSpecies;
use crate::math::simd::{LANES, LaneVector, Lanes, Row};
use bytemuck::{Pod, Zeroable};

/// The slopes store first moments as so many times a cell's particles would, and as at least so many
/// particles. A smaller store is noisier, and a larger one settles more slowly.
const CAPACITY_PER_PARTICLE: f64 = 20.0;
const LEAST_CAPACITY: f64 = 600.0;
/// A cell's mean state is that of about so many earlier pairs.
const REMEMBERED_PAIRS: f32 = 128.0;
/// The most that the velocity, in thermal speeds, and the temperature, as a fraction, may change
/// across a cell. Only a shock that is narrower than a cell asks for more.
const MAX_VELOCITY_CHANGE: f32 = 1.0;
const MAX_TEMPERATURE_CHANGE: f32 = 0.6;
/// In the corner of such a cell, θ is no less than this.
const LEAST_RELATIVE_TEMPERATURE: f32 = 0.25;
/// A partner's gain of energy counts up to so many times the cell's mean energy. That mean can be far too
/// low in a cell of clones, which have no relative speed.
const MAX_TEMPERATURE_GAIN: f32 = 8.0;
/// The slopes stay zero until the mean state has seen so many pairs.
const FEWEST_PAIRS: f32 = 12.0;
/// The fraction of a cell's surplus that each partner of a collision gives up.
const REPAID: f32 = 0.125;
/// But its thermal velocity changes by no more than this fraction.
const MAX_RESCALING: f32 = 0.1;
/// On the bound of g², since a pair on the cold side of a cell is faster in the local frames.
const G_SQUARED_MARGIN: f32 = 1.15;

// A pack's rows: ū, T, the pairs that these have seen, the surplus of momentum and energy, and the centroid.
const VELOCITY: usize = 0;
const TEMPERATURE: usize = 3;
const PAIRS_SEEN: usize = 4;
const SURPLUS_MOMENTUM: usize = 5;
const SURPLUS_ENERGY: usize = 8;
const CENTROID: usize = 9;

/// Partners collide in the frames of the mean flow at their own places.
///
/// In a wide cell plain DSMC lets partners from different places exchange their *mean* velocities and
/// temperatures, which adds 0.113 (Δx/λ)² to the viscosity (Alexander, Garcia and Alder 1998,
/// doi:10.1063/1.869674). Here each cell keeps a linear profile,
///
/// u(ξ) = ū + S ξ,  T(ξ) / T = θ(ξ) = 1 + t · ξ,
///
/// where ξ is the offset from its centroid. A partner enters the collision with C = (c − u(ξ)) / √θ(ξ),
/// and is mapped back at its own ξ. So a Maxwellian with that profile passes unchanged.
///
/// The profile is not fitted. Whatever a collision takes from the first moments Σ ξ m c and Σ ξ e of
/// momentum and thermal energy goes into S and t. In a steady flow these moments are then conserved,
/// as they would be if all partners were at one place. The slopes act as a store, which slows a
/// transient: use this only for steady flows.
///
/// A mapped collision keeps momentum and energy only on average. The cell counts its *surplus*, and
/// takes that out of later collisions.
#[derive(Clone, Debug)]
pub struct LocalFrames {
    axes: usize,
    /// 1 / (capacity × the variance of ξ).
    gain: f32,
    /// A molecule's mean energy at a temperature of 1.
    heat_capacity: f32,
}

/// One pack's state.
pub struct PackFrames<'a> {
    pub means: &'a mut [Row],
    /// For each axis, the change across a cell of the velocity and of θ.
    pub slopes: &'a mut [Row],
}

/// One cell's linear profile. A temperature of 0 stands for none.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct CellProfile {
    /// ū and T.
    pub means: [f32; PAIRS_SEEN],
    /// As in [`PackFrames::slopes`].
    pub slopes: [[f32; LocalFrames::SLOPES_PER_AXIS]; 3],
}

impl CellProfile {
    pub fn is_known(&self) -> bool {
        self.means[TEMPERATURE] > 0.0
    }
}

/// The frame at one partner's place.
#[derive(Clone, Copy)]
pub struct Frame<L> {
    /// ξ.
    offset: [L; 3],
    velocity: LaneVector<L>,
    /// θ, and its root.
    temperature: L,
    speed: L,
}

impl LocalFrames {
    pub const SLOPES_PER_AXIS: usize = 4;

    pub fn new(axes: usize, species: &[ScaledSpecies], particles_per_cell: f64) -> Self {
        let half_dof: f64 = species
            .iter()
            .map(|species| species.mole_fraction * species.half_dof())
            .sum();
        Self {
            axes,
            gain: (12.0 / (CAPACITY_PER_PARTICLE * particles_per_cell).max(LEAST_CAPACITY)) as f32,
            heat_capacity: (1.5 + half_dof) as f32,
        }
    }

    pub fn mean_rows(&self) -> usize {
        CENTROID + self.axes
    }

    pub fn slope_rows(&self) -> usize {
        Self::SLOPES_PER_AXIS * self.axes
    }

    /// Of a collision `cell`, from the rows of all packs.
    pub fn profile(&self, means: &[Row], slopes: &[Row], cell: usize) -> CellProfile {
        let (pack, lane) = (cell / LANES, cell % LANES);
        let means = &means[pack * self.mean_rows()..];
        let mut profile = CellProfile::default();
        if means[PAIRS_SEEN].0[lane] > FEWEST_PAIRS {
            profile.means = std::array::from_fn(|row| means[row].0[lane]);
            let rows = &slopes[pack * self.slope_rows()..][..self.slope_rows()];
            (profile.slopes.as_flattened_mut().iter_mut().zip(rows))
                .for_each(|(slope, row)| *slope = row.0[lane]);
        }
        profile
    }

    /// The inverse of [`Self::profile`]. The means count as those of a few pairs.
    pub fn set_profile(&self, means: &mut [Row], slopes: &mut [Row], cell: usize, profile: &CellProfile) {
        let (pack, lane) = (cell / LANES, cell % LANES);
        let values = profile.means.iter().chain([&FEWEST_PAIRS]);
        (means[pack * self.mean_rows()..].iter_mut().zip(values)).for_each(|(row, &mean)| row.0[lane] = mean);
        let rows = &mut slopes[pack * self.slope_rows()..][..self.slope_rows()];
        (rows.iter_mut().zip(profile.slopes.as_flattened())).for_each(|(row, &slope)| row.0[lane] = slope);
    }

    /// A bound on g² in the frames, from one on the plain g².
    #[inline(always)]
    pub fn max_g_squared<L: Lanes>(&self, slopes: &[Row], plain: L) -> L {
        let mut bound = plain.times(G_SQUARED_MARGIN);
        for slopes in slopes.chunks_exact(Self::SLOPES_PER_AXIS) {
            bound = bound + LaneVector::<L>::load(slopes).norm_squared();
        }
        bound
    }

    /// Adds a random pair to each cell's mean state, and limits its slopes.
    #[inline(always)]
    pub fn observe<L: Lanes>(
        &self,
        state: &mut PackFrames,
        [first, second]: &[ParticleLanes<L>; 2],
        offsets: &[[L; 3]; 2],
        is_pair: L::Mask,
        tables: &SpeciesTables,
    ) {
        let means = &mut *state.means;
        let seen =
            (L::load(&means[PAIRS_SEEN]) + L::splat(1.0).masked(is_pair)).min(L::splat(REMEMBERED_PAIRS));
        means[PAIRS_SEEN] = seen.row();
        let relaxation = L::splat(1.0) / seen;
        let first_mass = L::table_entry(&tables.masses, first.species);
        let second_mass = L::table_entry(&tables.masses, second.species);
        let first_fraction = first_mass / (first_mass + second_mass);
        let relative_velocity = first.velocity - second.velocity;
        let velocity = second.velocity + relative_velocity * first_fraction;
        let temperature = (first_fraction * second_mass * relative_velocity.norm_squared()).times(1.0 / 1.5);
        relax(&mut means[TEMPERATURE], temperature, relaxation, is_pair);
        for axis in 0..3 {
            relax(&mut means[VELOCITY + axis], velocity[axis], relaxation, is_pair);
        }
        for (axis, centroid) in means[CENTROID..].iter_mut().enumerate() {
            relax(
                centroid,
                (offsets[0][axis] + offsets[1][axis]).times(0.5),
                relaxation,
                is_pair,
            );
        }
        let max_change = L::load(&means[TEMPERATURE]).sqrt().times(MAX_VELOCITY_CHANGE);
        for slopes in state.slopes.chunks_exact_mut(Self::SLOPES_PER_AXIS) {
            for slope in &mut slopes[..3] {
                *slope = limit(L::load(slope), max_change).row();
            }
            slopes[3] = limit(L::load(&slopes[3]), L::splat(MAX_TEMPERATURE_CHANGE)).row();
        }
    }

    /// The frame at an `offset` from the cell's centre.
    #[inline(always)]
    pub fn frame_at<L: Lanes>(&self, state: &PackFrames, mut offset: [L; 3]) -> Frame<L> {
        let mut velocity = LaneVector::load(&state.means[VELOCITY..]);
        let mut temperature = L::splat(1.0);
        let axes = state
            .slopes
            .chunks_exact(Self::SLOPES_PER_AXIS)
            .zip(&state.means[CENTROID..]);
        for (offset, (slopes, centroid)) in offset.iter_mut().zip(axes) {
            *offset = *offset - L::load(centroid);
            velocity = velocity + LaneVector::load(slopes) * *offset;
            temperature = temperature + L::load(&slopes[3]) * *offset;
        }
        let temperature = temperature.max(L::splat(LEAST_RELATIVE_TEMPERATURE));
        Frame {
            offset,
            velocity,
            temperature,
            speed: temperature.sqrt(),
        }
    }

    /// Maps the partners back from the frames, `after` their collision, and updates the cells.
    #[inline(always)]
    pub fn leave<L: Lanes>(
        &self,
        state: &mut PackFrames,
        frames: &[Frame<L>; 2],
        before: &[ParticleLanes<L>; 2],
        after: &mut [ParticleLanes<L>; 2],
        accepted: L::Mask,
        tables: &SpeciesTables,
    ) {
        let one = L::splat(1.0);
        let means = &mut *state.means;
        let mean_velocity = LaneVector::<L>::load(&means[VELOCITY..]);
        let per_temperature = one / L::load(&means[TEMPERATURE]).max(L::splat(1e-12));
        let mut surplus_momentum = LaneVector::<L>::load(&means[SURPLUS_MOMENTUM..]);
        let mut surplus_energy = L::load(&means[SURPLUS_ENERGY]);
        let thermal_surplus = surplus_energy - mean_velocity.dot(surplus_momentum).times(2.0);
        // A molecule's translational energy is 1.5 T on average, and goes as its speed squared.
        let rescaling = one
            - limit(
                (thermal_surplus * per_temperature).times(REPAID / 3.0),
                L::splat(MAX_RESCALING),
            );
        let repaid_momentum = surplus_momentum * L::splat(REPAID);
        let gain = L::splat(-self.gain).masked(L::splat(FEWEST_PAIRS).lt(L::load(&means[PAIRS_SEEN])));
        for partner in 0..2 {
            let frame = &frames[partner];
            let old = &before[partner];
            let new = &mut after[partner];
            let mass = L::table_entry(&tables.masses, old.species);
            let thermal = new.velocity * (frame.speed * rescaling) - repaid_momentum * (one / mass.max(one));
            new.velocity = frame.velocity + thermal;
            new.rotational_energy = new.rotational_energy * frame.temperature;

            let momentum_gain = ((new.velocity - old.velocity) * mass).masked(accepted);
            let internal_gain = new.internal_energy() - old.internal_energy();
            let thermal_gain =
                (momentum_gain.dot(thermal + old.velocity - frame.velocity) + internal_gain).masked(accepted);
            surplus_momentum = surplus_momentum + momentum_gain;
            surplus_energy = surplus_energy + thermal_gain + momentum_gain.dot(frame.velocity).times(2.0);
            let temperature_gain = limit(
                (thermal_gain * per_temperature).times(1.0 / self.heat_capacity),
                L::splat(MAX_TEMPERATURE_GAIN),
            );
            for (slopes, offset) in state
                .slopes
                .chunks_exact_mut(Self::SLOPES_PER_AXIS)
                .zip(frame.offset)
            {
                let factor = offset * gain;
                for axis in 0..3 {
                    (momentum_gain[axis] * factor).add_to(&mut slopes[axis]);
                }
                (temperature_gain * factor).add_to(&mut slopes[3]);
            }
        }
        means[SURPLUS_MOMENTUM..][..3].copy_from_slice(&surplus_momentum.rows());
        means[SURPLUS_ENERGY] = surplus_energy.row();
    }
}

impl<L: Lanes> Frame<L> {
    /// The particles as they are in this frame.
    #[inline(always)]
    pub fn enter(&self, particle: &ParticleLanes<L>) -> ParticleLanes<L> {
        let per_speed = L::splat(1.0) / self.speed;
        ParticleLanes {
            velocity: (particle.velocity - self.velocity) * per_speed,
            rotational_energy: particle.rotational_energy * per_speed * per_speed,
            ..*particle
        }
    }
}

#[inline(always)]
fn relax<L: Lanes>(mean: &mut Row, sample: L, relaxation: L, mask: L::Mask) {
    ((sample - L::load(mean)) * relaxation).masked(mask).add_to(mean);
}

#[inline(always)]
fn limit<L: Lanes>(value: L, most: L) -> L {
    value.min(most).max(most.times(-1.0))
}
