//! The `tenside` command.

use tenside::prelude::*;

fn main() -> ExitCode {
    command_line(|| TensidePlugins)
}
