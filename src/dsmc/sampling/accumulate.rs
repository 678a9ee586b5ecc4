//! Adds one step's moments to each collision cell's sums.

use super::moments::{
    COMMON_MOMENTS, ENERGY_FLUX, Estimator, MASS, MOMENTUM, MOMENTUM_FLUX, Moments, SPECIES_MOMENTS,
};
use crate::dsmc::particles::{CellPack, ParticleLanes, ParticleLayout, SortedParticles, SpeciesTables};
use crate::dsmc::variance_reduction::Baselines;
use crate::math::simd::{Kernel, LaneVector, Lanes, Row};

// The gases that have a kernel of their own: one species that does not rotate, and one that does.
const ATOMS: u8 = 0;
const ROTORS: u8 = 1;
const ANY_GAS: u8 = 2;

pub struct Accumulate<'a> {
    pub moments: &'a Moments,
    pub layout: &'a ParticleLayout,
    pub tables: &'a SpeciesTables,
    pub sorted: &'a mut SortedParticles,
    /// For each pack, its [`Moments::width`] sums.
    pub sums: &'a mut [Row],
    pub baselines: &'a Baselines,
    /// For each part, where the particles carry amplitudes.
    pub amplitude_baselines: &'a [Baselines; 2],
    /// Where an oscillation is followed in time: what this step counts for in each part.
    pub phase_factors: Option<[f64; 2]>,
    /// Scratch: for each layer, what its particles count for in the weighted sums.
    pub departures: &'a mut Vec<Row>,
}

impl Kernel for Accumulate<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self {
            moments,
            layout,
            tables,
            departures,
            ..
        } = self;
        let is_of_atoms = layout.is_pure() && layout.rotational_energy.is_none();
        for (number, sums) in self.sums.chunks_exact_mut(moments.width()).enumerate() {
            let pack = self.sorted.pack(number);
            let pass = Pass {
                moments,
                layout,
                tables,
                pack: &pack,
            };
            let mut plain = &mut *sums;
            if self.phase_factors.is_some() {
                departures.clear();
                departures.resize(moments.count, Row::default());
                plain = departures;
            }
            match (layout.is_pure(), layout.rotational_energy) {
                (true, None) => pass.add_common::<L, false, ATOMS>(&[], plain),
                (true, Some(_)) => pass.add_common::<L, false, ROTORS>(&[], plain),
                (false, _) => pass.add_common::<L, false, ANY_GAS>(&[], plain),
            }
            pass.add_optional::<L, false>(&[], plain);
            if let Some([cos, sin]) = self.phase_factors {
                for (estimator, factor) in [
                    (Estimator::Plain, 1.0),
                    (Estimator::Cos, cos),
                    (Estimator::Sin, sin),
                ] {
                    for (sum, own) in moments.of_mut(estimator, sums).iter_mut().zip(&*departures) {
                        L::load(own).times(factor as f32).add_to(sum);
                    }
                }
            }
            let Some(place) = moments.weight_sums else {
                continue;
            };
            for &estimator in
                &Estimator::ALL[1 + usize::from(moments.is_mean_at_rest)..2 + moments.parts.len()]
            {
                match (estimator as usize).checked_sub(Estimator::Cos as usize) {
                    None if is_of_atoms => pass.find_departures::<L, ATOMS>(
                        self.baselines,
                        number,
                        departures,
                        &mut sums[place..],
                    ),
                    None => pass.find_departures::<L, ANY_GAS>(
                        self.baselines,
                        number,
                        departures,
                        &mut sums[place..],
                    ),
                    Some(part) => {
                        pass.find_amplitudes::<L>(&self.amplitude_baselines[part], number, part, departures)
                    }
                }
                let weighted = moments.of_mut(estimator, sums);
                match is_of_atoms {
                    true => pass.add_common::<L, true, ATOMS>(departures, weighted),
                    false => pass.add_common::<L, true, ANY_GAS>(departures, weighted),
                }
                pass.add_optional::<L, true>(departures, weighted);
            }
        }
    }
}

/// The sums over one pack.
struct Pass<'a> {
    moments: &'a Moments,
    layout: &'a ParticleLayout,
    tables: &'a SpeciesTables,
    pack: &'a CellPack<'a>,
}

impl Pass<'_> {
    /// What each particle of a layer counts for.
    #[inline(always)]
    fn factor<L: Lanes, const WEIGHTED: bool>(&self, departures: &[Row], layer: usize) -> L {
        if WEIGHTED {
            L::load(&departures[layer])
        } else {
            L::splat(1.0).masked(self.pack.occupied::<L>(layer))
        }
    }

    /// Also adds d = 1 − W and d² to the two `weight_sums`.
    #[inline(always)]
    fn find_departures<L: Lanes, const GAS: u8>(
        &self,
        baselines: &Baselines,
        pack: usize,
        departures: &mut Vec<Row>,
        weight_sums: &mut [Row],
    ) {
        let baseline = baselines.of_pack::<L>(pack);
        let mut sum = L::splat(0.0);
        let mut squares = L::splat(0.0);
        departures.resize(self.pack.layer_count(), Row::default());
        for (layer, (rows, departure)) in self.pack.layers().zip(departures).enumerate() {
            let occupied = self.pack.occupied::<L>(layer);
            // The weight is the first of the optional columns.
            let d = L::load(&rows[3]).masked(occupied);
            let own = match GAS {
                ATOMS => baseline.departure_of_atom(LaneVector::load(rows), d),
                _ => baseline.departure(&ParticleLanes::load(rows, self.layout), d, self.tables),
            };
            *departure = own.masked(occupied).row();
            sum = sum + d;
            squares = squares + d * d;
        }
        sum.add_to(&mut weight_sums[0]);
        squares.add_to(&mut weight_sums[1]);
    }

    /// What each particle counts for in one `part` of an oscillation.
    #[inline(always)]
    fn find_amplitudes<L: Lanes>(
        &self,
        baselines: &Baselines,
        pack: usize,
        part: usize,
        departures: &mut Vec<Row>,
    ) {
        let baseline = baselines.of_pack::<L>(pack);
        let column = self.layout.lane_columns() + part;
        departures.resize(self.pack.layer_count(), Row::default());
        for (layer, (rows, departure)) in self.pack.layers().zip(departures).enumerate() {
            let particle = ParticleLanes::<L>::load(rows, self.layout);
            let own = baseline.departure_of(
                L::load(&rows[column]),
                &particle,
                particle.one_minus_weight,
                self.tables,
            );
            *departure = own.masked(self.pack.occupied::<L>(layer)).row();
        }
    }

    #[inline(always)]
    fn add_common<L: Lanes, const WEIGHTED: bool, const GAS: u8>(
        &self,
        departures: &[Row],
        sums: &mut [Row],
    ) {
        self.add_common_to_half::<L, WEIGHTED, GAS, false>(departures, sums);
        if L::HAS_HALVES {
            self.add_common_to_half::<L, WEIGHTED, GAS, true>(departures, sums);
        }
    }

    #[inline(always)]
    fn add_common_to_half<L: Lanes, const WEIGHTED: bool, const GAS: u8, const UPPER: bool>(
        &self,
        departures: &[Row],
        sums: &mut [Row],
    ) {
        let frame_velocity = LaneVector::<L>::splat(self.moments.frame_velocity);
        let mut total = [L::splat(0.0); COMMON_MOMENTS];
        let mut rotational_energy = L::splat(0.0);
        let mut vibrational_energy = L::splat(0.0);
        let mut left = L::load(&self.pack.counts);
        if GAS != ANY_GAS && !WEIGHTED {
            total[MASS] = left;
        }
        for (layer, rows) in self.pack.layers().enumerate() {
            let mut c = LaneVector::load(rows) - frame_velocity;
            let momentum;
            let mut energy;
            if GAS == ANY_GAS {
                let particle = ParticleLanes::<L>::load(rows, self.layout);
                let factor = self.factor::<L, WEIGHTED>(departures, layer);
                let mass = factor * L::table_entry(&self.tables.masses, particle.species);
                momentum = c * mass;
                total[MASS] = total[MASS] + mass;
                energy = momentum.dot(c);
                if self.layout.rotational_energy.is_some() {
                    energy = energy + factor * particle.internal_energy();
                    vibrational_energy = vibrational_energy + factor * particle.vibrational_energy;
                    rotational_energy = rotational_energy + factor * particle.rotational_energy;
                }
            } else if WEIGHTED {
                let factor = L::load(&departures[layer]);
                momentum = c * factor;
                total[MASS] = total[MASS] + factor;
                energy = momentum.dot(c);
            } else {
                let occupied = L::splat(0.0).lt(left);
                left = left.plus(-1.0);
                c = c.masked(occupied);
                momentum = c;
                energy = c.norm_squared();
                if GAS == ROTORS {
                    // It is the state's last column, but for amplitudes.
                    let own = L::load(&rows[self.layout.lane_columns() - 1]).masked(occupied);
                    energy = energy + own;
                    rotational_energy = rotational_energy + own;
                }
            }
            for axis in 0..3 {
                total[MOMENTUM + axis] = total[MOMENTUM + axis] + momentum[axis];
                total[MOMENTUM_FLUX + axis] = total[MOMENTUM_FLUX + axis] + momentum[axis] * c[axis];
                total[ENERGY_FLUX + axis] = total[ENERGY_FLUX + axis] + energy * c[axis];
            }
            total[MOMENTUM_FLUX + 3] = total[MOMENTUM_FLUX + 3] + momentum[0] * c[1];
            total[MOMENTUM_FLUX + 4] = total[MOMENTUM_FLUX + 4] + momentum[0] * c[2];
            total[MOMENTUM_FLUX + 5] = total[MOMENTUM_FLUX + 5] + momentum[1] * c[2];
        }
        let common = &mut sums[..COMMON_MOMENTS];
        for k in 0..COMMON_MOMENTS {
            total[k].add_half_to::<UPPER>(&mut common[k]);
        }
        if let Some(place) = self.moments.rotational_energy {
            rotational_energy.add_half_to::<UPPER>(&mut sums[place]);
        }
        if let Some(place) = self.moments.vibrational_energy {
            vibrational_energy.add_half_to::<UPPER>(&mut sums[place]);
        }
    }

    /// Each species' own moments, and the fourth ones.
    #[inline(always)]
    fn add_optional<L: Lanes, const WEIGHTED: bool>(&self, departures: &[Row], sums: &mut [Row]) {
        if let Some(place) = self.moments.by_species {
            let frame_velocity = LaneVector::<L>::splat(self.moments.frame_velocity);
            for species in 0..self.moments.species.len() {
                let mut total = [L::splat(0.0); SPECIES_MOMENTS];
                for (layer, rows) in self.pack.layers().enumerate() {
                    let particle = ParticleLanes::<L>::load(rows, self.layout);
                    let is_species = particle.species.eq(L::splat(species as f32));
                    let factor = self.factor::<L, WEIGHTED>(departures, layer).masked(is_species);
                    let c = particle.velocity - frame_velocity;
                    let own = [
                        factor,
                        factor * c[0],
                        factor * c[1],
                        factor * c[2],
                        factor * c.norm_squared(),
                    ];
                    for k in 0..SPECIES_MOMENTS {
                        total[k] = total[k] + own[k];
                    }
                }
                for (total, sum) in total
                    .into_iter()
                    .zip(&mut sums[place + species * SPECIES_MOMENTS..])
                {
                    total.add_to(sum);
                }
            }
        }
        if let Some(place) = self.moments.fourth {
            for axis in 0..3 {
                let mut total = L::splat(0.0);
                for (layer, rows) in self.pack.layers().enumerate() {
                    let square = L::load(&rows[axis]) * L::load(&rows[axis]);
                    total = total + self.factor::<L, WEIGHTED>(departures, layer) * square * square;
                }
                total.add_to(&mut sums[place + axis]);
            }
        }
    }
}
