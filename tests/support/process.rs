//! Child processes and directories that cannot outlive the test binary.

use std::fs::File;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};

/// Runs a command that must succeed, and returns its standard output.
#[track_caller]
pub fn output(command: &mut Command) -> Vec<u8> {
    let output = match command.output() {
        Ok(output) => output,
        Err(error) => panic!("cannot start {command:?} ({error}): run scripts/setup"),
    };
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(
        output.status.success(),
        "{command:?} failed:\n{stdout:.4000}\n{stderr:.4000}"
    );
    output.stdout
}

/// A shell that cleans up once the test binary is gone.
///
/// `Drop` does not run for statics, nor after Ctrl-C or a kill. The shell waits on a pipe whose other
/// end only this process holds, and the kernel closes that however the process ends.
struct Watchdog(Child);

impl Watchdog {
    fn new(cleanup: &str, argument: impl AsRef<std::ffi::OsStr>) -> Self {
        let shell = Command::new("sh")
            .args(["-c", &format!("read -r _; {cleanup}"), "watchdog"])
            .arg(argument)
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
        Self(shell.expect("start sh"))
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A temporary directory.
pub struct Scratch {
    directory: tempfile::TempDir,
    _watchdog: Watchdog,
}

impl Scratch {
    pub fn new() -> Self {
        let directory = tempfile::Builder::new()
            .prefix("groupguard-")
            .tempdir()
            .expect("make a directory");
        // A server that is being killed may still add a file during the first attempt.
        let _watchdog = Watchdog::new(
            r#"rm -rf "$1" || { sleep 1; rm -rf "$1"; }"#,
            directory.path(),
        );
        Self {
            directory,
            _watchdog,
        }
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    pub fn join(&self, name: &str) -> PathBuf {
        self.path().join(name)
    }

    /// Writes a file and returns its path.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.join(name);
        std::fs::write(&path, contents).expect("write a file");
        path
    }
}

/// A background process whose output goes to a file. Dropping it kills it.
pub struct Process {
    child: Child,
    log: PathBuf,
    watchdog: Option<Watchdog>,
}

impl Process {
    pub fn spawn(command: &mut Command, log: PathBuf) -> Self {
        let output = File::create(&log).expect("create the log");
        let child = command
            .stdin(Stdio::null())
            .stdout(output.try_clone().expect("share the log"))
            .stderr(output)
            .spawn()
            .unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
        let watchdog = Some(Watchdog::new(r#"kill -9 "$1""#, child.id().to_string()));
        Self {
            child,
            log,
            watchdog,
        }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Everything written to standard output and standard error so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    pub fn signal(&self, signal: Signal) {
        assert!(
            self.watchdog.is_some(),
            "the process has ended:\n{}",
            self.log()
        );
        kill_process(Pid::from_child(&self.child), signal).expect("send a signal");
    }

    /// The exit status, if the process has ended.
    pub fn status(&mut self) -> Option<ExitStatus> {
        let status = self.child.try_wait().expect("poll the process")?;
        // From here on its id may be given to a stranger.
        self.watchdog = None;
        Some(status)
    }

    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        super::poll(|| self.status())
            .unwrap_or_else(|| panic!("the process did not end:\n{}", self.log()))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
