//! The `segmesh` command.

fn main() -> std::process::ExitCode {
    segmesh::cli::main(std::env::args_os()).into()
}
