fn main() -> std::process::ExitCode {
    groupguard::run_command_line()
}
