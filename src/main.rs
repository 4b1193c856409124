//! The `spacetime` command.

use fsdr_spacetime::blocks::registry::Registry;

fn main() -> std::process::ExitCode {
    fsdr_spacetime::command_line(Registry::standard(), std::env::args_os())
}
