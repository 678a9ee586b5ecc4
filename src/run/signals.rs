//! Signals that ask a run to save itself and end.

use crate::error::{Error, Result};
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};
use signal_hook::flag;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// SIGUSR2 and SIGXCPU are the warnings of LSF and Grid Engine.
const STOPPING: [i32; 5] = [SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU];

pub struct Signals {
    last: Arc<AtomicUsize>,
}

impl Signals {
    pub fn catch() -> Result<Self> {
        let last = Arc::new(AtomicUsize::new(0));
        let register = || {
            for signal in STOPPING {
                flag::register_usize(signal, Arc::clone(&last), signal as usize)?;
            }
            // Caught, a file past the size limit is an error that we can explain.
            flag::register(SIGXFSZ, Arc::default())
        };
        match register() {
            Ok(_) => Ok(Self { last }),
            Err(cause) => Err(Error::Failed(format!("cannot catch signals: {cause}"))),
        }
    }

    /// The number of the last signal that reached this rank, or 0.
    pub fn received(&self) -> usize {
        self.last.load(Ordering::Relaxed)
    }

    pub fn name(number: usize) -> &'static str {
        signal_hook::low_level::signal_name(number as i32).unwrap_or("a signal")
    }
}
