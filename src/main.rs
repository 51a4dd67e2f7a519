//! The `hexflux` program.

fn main() -> std::process::ExitCode {
    hexflux::command_line()
}
