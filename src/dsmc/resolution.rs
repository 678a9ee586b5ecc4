//! The three discretisation parameters of DSMC: cell width, time step and molecules per particle.

/// Each tile has one. The setup has the *reference* resolution, in whose particles all totals are counted.
#[derive(Clone, Copy, Debug)]
pub struct Resolution {
    /// Cell widths, m.
    pub spacing: [f64; 3],
    /// Δt, s.
    pub dt: f64,
    /// c0 Δt, m.
    pub c0_dt: f64,
    /// The cells that c0 crosses in a step.
    pub cells_per_step: [f32; 3],
    /// Δt over the reference's.
    pub dt_factor: f64,
    /// F_num over the reference's. It goes as a cell's volume, so that every cell holds about as many
    /// particles at the `[gas]` density. Where F_num follows the density, a tile multiplies it further.
    pub fnum_factor: f64,
    /// F_num / Δt over the reference's: the flow that a particle stands for in a steady state.
    pub rate_factor: f64,
    reference_fnum_over_n0: f64,
}

impl Resolution {
    /// `fnum_over_n0` is the volume of `[gas]` that a particle stands for, m³.
    pub fn reference(spacing: [f64; 3], dt: f64, c0: f64, fnum_over_n0: f64) -> Self {
        Self {
            spacing,
            dt,
            c0_dt: c0 * dt,
            cells_per_step: spacing.map(|width| (c0 * dt / width) as f32),
            dt_factor: 1.0,
            fnum_factor: 1.0,
            rate_factor: 1.0,
            reference_fnum_over_n0: fnum_over_n0,
        }
    }

    /// Another resolution, from the reference one.
    pub fn scaled(self, spacing: [f64; 3], dt_factor: f64, fnum_factor: f64) -> Self {
        Self {
            spacing,
            dt: self.dt * dt_factor,
            c0_dt: self.c0_dt * dt_factor,
            cells_per_step: spacing.map(|width| (self.c0_dt * dt_factor / width) as f32),
            dt_factor,
            fnum_factor,
            rate_factor: fnum_factor / dt_factor,
            ..self
        }
    }

    /// F_num / n0, m³.
    pub fn fnum_over_n0(&self) -> f64 {
        self.reference_fnum_over_n0 * self.fnum_factor
    }

    /// A c0 Δt n0 / F_num: the particles that a flux of n0 c0 carries through `area` in a step.
    pub fn count_per_flux(&self, area: f64) -> f64 {
        area * self.c0_dt / self.fnum_over_n0()
    }

    /// The inverse of [`Self::count_per_flux`].
    pub fn flux_per_count(&self, area: f64) -> f64 {
        self.fnum_over_n0() / (self.c0_dt * area)
    }

    /// The first step that begins at or after `time`.
    pub fn step_at(&self, time: f64) -> u64 {
        // The factor keeps a time that is a whole number of steps from being rounded past it.
        (time / self.dt * (1.0 - 1e-12)).ceil() as u64
    }
}
