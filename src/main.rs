fn main() -> std::process::ExitCode {
    vrdsmc::main()
}
