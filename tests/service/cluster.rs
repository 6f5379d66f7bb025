//! A master and its workers on loopback, in a temporary folder. Every process is killed when its handle is dropped.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use steinray_common::outcome::Outcome;
use steinray_common::wire::{Link, Token};
use tempfile::TempDir;

use super::jobs;
use crate::support::{outcome, refuse, steinray, succeed};

/// Far beyond what any wait should take on a busy machine. It only keeps a broken test from hanging.
const PATIENCE: Duration = Duration::from_secs(180);

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async { tokio::time::timeout(PATIENCE, work).await }).unwrap()
}

pub struct Process {
    child: Child,
    stdout: BufReader<ChildStdout>,
}

impl Process {
    /// Runs steinray in `folder`, and adds what it logs to the file `log` there.
    pub fn start<'a>(folder: &Path, log: &str, arguments: impl IntoIterator<Item = &'a str>) -> Self {
        let log = File::options().create(true).append(true).open(folder.join(log)).unwrap();
        let mut child =
            steinray().current_dir(folder).args(arguments).stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        Self { stdout: BufReader::new(child.stdout.take().unwrap()), child }
    }

    /// The next line of its stdout.
    pub fn line(&mut self) -> Option<String> {
        (&mut self.stdout).lines().next().map(Result::unwrap)
    }

    #[cfg(unix)]
    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh").arg("-c").arg(format!("kill -{name} {}", self.child.id())).status().unwrap().success()
        );
    }

    pub fn wait(&mut self) -> ExitStatus {
        wait_until("a process ends", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }
}

/// As `kill -9`.
impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

/// `steinray watch --json`, which must show every iteration once and in order.
pub struct Watcher {
    process: Process,
    iteration: usize,
}

impl Watcher {
    fn advance(&mut self) -> Option<usize> {
        let line: Value = serde_json::from_str(&self.process.line()?).unwrap();
        self.iteration += 1;
        assert_eq!(line["iteration"], self.iteration);
        Some(self.iteration)
    }

    pub fn reach(&mut self, iteration: usize) {
        while self.iteration < iteration {
            self.advance().expect("the job ended early");
        }
    }

    /// The number of iterations of a job that must succeed.
    pub fn finish(mut self) -> usize {
        while self.advance().is_some() {}
        assert!(self.process.wait().success());
        self.iteration
    }
}

pub struct Cluster {
    pub master: Option<Process>,
    pub url: String,
    flags: Vec<&'static str>,
    folder: TempDir,
}

impl Cluster {
    /// A folder that holds `jobs::line`, and no master yet.
    pub fn prepare(flags: &[&'static str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        jobs::line(folder.path());
        Self { master: None, url: "http://127.0.0.1:0".into(), flags: flags.into(), folder }
    }

    pub fn start(flags: &[&'static str]) -> Self {
        let mut cluster = Self::prepare(flags);
        cluster.restart();
        cluster
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn job_file(&self, id: &str, name: &str) -> PathBuf {
        self.path().join("state/jobs").join(id).join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    fn address(&self) -> &str {
        self.url.split_once("://").unwrap().1
    }

    /// Kills the master, if there is one, and starts one at the same address.
    pub fn restart(&mut self) {
        self.master = None;
        // Another test's connection may have borrowed the port for a moment.
        wait_until("the master starts", || {
            let command = ["master", "--state", "state", "--threads", "1", "--listen", self.address()];
            let mut master = Process::start(self.path(), "master.log", command.into_iter().chain(self.flags.clone()));
            let Some(url) = master.line() else {
                assert!(self.read("master.log").contains("--listen"), "{}", self.read("master.log"));
                return false;
            };
            (self.url, self.master) = (url, Some(master));
            true
        });
    }

    fn addressed<'a>(&'a self, arguments: &'a [&'a str]) -> impl Iterator<Item = &'a str> {
        arguments.iter().copied().chain(["--master", &self.url])
    }

    pub fn spawn(&self, arguments: &[&str]) -> Process {
        Process::start(self.path(), &format!("{}.log", arguments[0]), self.addressed(arguments))
    }

    pub fn worker(&self) -> Process {
        self.spawn(&["worker", "--threads", "1"])
    }

    pub fn succeed(&self, arguments: &[&str]) -> String {
        succeed(self.path(), self.addressed(arguments))
    }

    pub fn refuse(&self, arguments: &[&str]) -> String {
        refuse(self.path(), self.addressed(arguments))
    }

    pub fn submit(&self, overrides: &[&str]) -> String {
        let command: Vec<_> = ["submit", "job.toml"].into_iter().chain(jobs::set(overrides)).collect();
        self.succeed(&command).trim().to_owned()
    }

    pub fn watch(&self, id: &str) -> Watcher {
        Watcher { process: self.spawn(&["watch", id, "--json"]), iteration: 0 }
    }

    pub fn fetch(&self, id: &str) -> Outcome {
        self.succeed(&["fetch", id, "--out", id, "--overwrite"]);
        outcome(&self.path().join(id))
    }

    /// Waits for a job that must succeed.
    pub fn result(&self, id: &str) -> Outcome {
        self.watch(id).finish();
        self.fetch(id)
    }

    pub fn inspect(&self, id: &str) -> Value {
        serde_json::from_str(&self.succeed(&["inspect", id, "--json"])).unwrap()
    }

    pub fn wait_for_state(&self, id: &str, state: &str) {
        wait_until(state, || self.inspect(id)["state"] == state);
    }

    pub fn wait_for_workers(&self, count: usize) {
        wait_until("the workers are as many as expected", || self.metric("steinray_workers") == count as f64);
    }

    /// The whole response to a plain HTTP request. `headers` must name the host.
    pub fn get(&self, path: &str, headers: &str) -> String {
        let (mut stream, mut response) = (TcpStream::connect(self.address()).unwrap(), String::new());
        stream.write_all(format!("GET {path} HTTP/1.1\r\nConnection: close\r\n{headers}\r\n\r\n").as_bytes()).unwrap();
        stream.read_to_string(&mut response).unwrap();
        response
    }

    pub fn metric(&self, name: &str) -> f64 {
        let response = self.get("/metrics", "Host: localhost");
        let value = response.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("no {name} in {response}")).parse().unwrap()
    }

    /// Call it inside `block_on`.
    pub fn link(&self, token: Option<&str>) -> Link {
        Link::dial(&self.url, token.map(|token| Token::new(token, "a test").unwrap()).as_ref(), &[]).unwrap()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let logs =
            ["master.log", "worker.log", "watch.log"].map(|name| std::fs::read_to_string(self.path().join(name)));
        let logs: String = logs.into_iter().flatten().collect();
        if std::thread::panicking() {
            eprintln!("{logs}");
        } else {
            assert!(!logs.contains("panicked"), "{logs}");
        }
    }
}
