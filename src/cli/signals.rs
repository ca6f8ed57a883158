//! The signals that ask a run to save and stop.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use signal_hook::consts::signal::*;
use signal_hook::flag;

/// Ctrl-C, a closed terminal, and what schedulers send before a job's time is up.
#[cfg(unix)]
const STOPS: &[c_int] = &[SIGINT, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2, SIGXCPU];
#[cfg(not(unix))]
const STOPS: &[c_int] = &[SIGINT, SIGTERM];

/// Whether a signal has asked us to stop. The first call starts to listen. A second SIGINT ends the process at once;
/// the others do not, since schedulers and mpirun may each send one.
pub fn is_interrupted() -> bool {
    static ASKED: OnceLock<Arc<AtomicBool>> = OnceLock::new();
    let listen = || {
        let asked = Arc::<AtomicBool>::default();
        // Without the handlers a signal ends the run at once, which loses only the slabs since the last save.
        let _ = flag::register_conditional_default(SIGINT, asked.clone());
        for &signal in STOPS.iter().filter(|&&signal| !is_kept_off_by_nohup(signal)) {
            let _ = flag::register(signal, asked.clone());
        }
        asked
    };
    ASKED.get_or_init(listen).load(Ordering::Relaxed)
}

/// `nohup` has the process ignore SIGHUP, and a handler would undo that. Where the system does not tell, it may have.
fn is_kept_off_by_nohup(signal: c_int) -> bool {
    const HANGUP: c_int = 1;
    let ignored = || {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        u128::from_str_radix(status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?.trim(), 16).ok()
    };
    signal == HANGUP && ignored().is_none_or(|mask| mask >> (HANGUP - 1) & 1 == 1)
}
