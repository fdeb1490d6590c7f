fn main() -> std::process::ExitCode {
    machless::cli::main()
}
