//! Which solver runs which problem.

use crate::case::{Case, Problem};
use crate::dsmc;
use crate::error::Result;
use crate::parallel::World;
use crate::solver::{Plan, Saved, Solver};

/// Allocates the solver, afresh or from a checkpoint. Collective.
type Start = Box<dyn FnOnce(&World, Option<&dyn Saved>) -> Result<Box<dyn Solver>>>;

/// A case that its solver has accepted.
pub struct Prepared {
    pub plan: Plan,
    pub start: Start,
}

impl Prepared {
    fn new<S: Solver + 'static>(
        plan: Plan,
        start: impl FnOnce(&World, Option<&dyn Saved>) -> Result<S> + 'static,
    ) -> Self {
        Self { plan, start: Box::new(|world, saved| Ok(Box::new(start(world, saved)?))) }
    }
}

/// Not collective, and allocates little.
pub fn prepare(case: &Case) -> Result<Prepared> {
    match &case.problem {
        Problem::Dsmc(flow) => {
            let setup = dsmc::Setup::new(case, flow)?;
            Ok(Prepared::new(setup.plan(), |world, saved| dsmc::Simulation::new(setup, world, saved)))
        }
    }
}
