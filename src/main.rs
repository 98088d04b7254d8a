/// An analysis leaves a few small allocations among many that it frees. glibc's allocator then
/// needs over twice the memory that the caches hold, and this one no more than they do.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    groupguard::run_command_line()
}
