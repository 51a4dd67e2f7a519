//! Ending the program with one message, whichever ranks fail.

use std::fs::File;
use std::io::ErrorKind;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::process::ExitCode;
use std::sync::OnceLock;

use crate::error::{Error, Result};
use crate::ground::progress::say;
use crate::ground::ranks::launch;

static FIRST_PANIC: OnceLock<String> = OnceLock::new();

/// Ranks that fail by themselves cannot agree on who speaks. The first on each machine to make
/// a file in the launcher's own temporary folder does.
fn is_first_to_fail() -> bool {
    let mark = |folder| {
        File::create_new(Path::new(&folder).join(format!("hexflux-failed-{}", job_name())))
    };
    let marked = std::env::var_os("PMIX_SERVER_TMPDIR").map(mark);
    !matches!(marked, Some(Err(error)) if error.kind() == ErrorKind::AlreadyExists)
}

fn job_name() -> String {
    std::env::var("PMIX_NAMESPACE").unwrap_or_default().replace('/', "_")
}

pub fn guard(work: impl FnOnce() -> Result<()>) -> ExitCode {
    panic::set_hook(Box::new(|info| drop(FIRST_PANIC.set(info.to_string()))));
    let bug = |_| {
        Err(Error::other(format!(
            "internal error: {}",
            FIRST_PANIC.get().map_or("", String::as_str)
        )))
    };
    let result = panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(bug);
    let ranks = launch::joined();
    match (&result, ranks) {
        (Err(error), Some(ranks)) if !error.shared => {
            if is_first_to_fail() {
                say(&format!("error on rank {}: {error}", ranks.rank));
            }
            ranks.abort(error.exit_status());
        }
        (Err(error), _) if ranks.map_or_else(launch::rank, |ranks| ranks.rank) == 0 => {
            say(&format!("error: {error}"))
        }
        _ => (),
    }
    ranks.inspect(|ranks| ranks.finish());
    ExitCode::from(result.map_or_else(|error| error.exit_status(), |()| 0))
}
