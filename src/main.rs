//! The `segmesh` command.

#[global_allocator]
static ALLOCATOR: segmesh::cli::Allocator = segmesh::cli::Allocator;

fn main() -> std::process::ExitCode {
    segmesh::cli::main(std::env::args_os()).into()
}
