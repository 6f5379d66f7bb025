//! The memory that this process may use: the least of the machine's, its cgroups', its `ulimit`s and its Slurm job's.

use std::path::{Path, PathBuf};

/// An amount of memory, and what sets it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limit {
    pub bytes: u64,
    /// The words that lead up to the amount in a message, such as "this machine has".
    pub source: &'static str,
}

/// The tightest limit. `None` where the system tells of none.
pub fn tightest() -> Option<Limit> {
    let read = |path: &Path| std::fs::read_to_string(path).ok();
    let limits = [
        (installed(), "this machine has"),
        (cgroup(read), "this container or batch job may use"),
        (slurm(|name| std::env::var(name).ok()), "this Slurm job may use"),
        (ulimit(Resource::AddressSpace), "`ulimit -v` allows"),
        (ulimit(Resource::Data), "`ulimit -d` allows"),
    ];
    let known = limits.into_iter().filter_map(|(bytes, source)| Some(Limit { bytes: bytes?, source }));
    known.min_by_key(|limit| limit.bytes)
}

#[cfg(target_os = "linux")]
fn installed() -> Option<u64> {
    let kibibytes: u64 = std::fs::read_to_string("/proc/meminfo").ok()?.split_whitespace().nth(1)?.parse().ok()?;
    Some(kibibytes * 1024)
}

#[cfg(not(target_os = "linux"))]
fn installed() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    Some(system.total_memory()).filter(|&bytes| bytes > 0)
}

enum Resource {
    AddressSpace,
    Data,
}

#[cfg(unix)]
fn ulimit(resource: Resource) -> Option<u64> {
    let resource = match resource {
        Resource::AddressSpace => rlimit::Resource::AS,
        Resource::Data => rlimit::Resource::DATA,
    };
    resource.get_soft().ok().filter(|&bytes| bytes != rlimit::INFINITY)
}

#[cfg(not(unix))]
fn ulimit(_: Resource) -> Option<u64> {
    None
}

/// What the job asked for on this node. A cluster without cgroups enforces that by killing the job.
fn slurm(variable: impl Fn(&str) -> Option<String>) -> Option<u64> {
    let number = |name| variable(name)?.parse::<u64>().ok();
    let per_cpu = || number("SLURM_MEM_PER_CPU")?.checked_mul(number("SLURM_CPUS_ON_NODE")?);
    // `--mem=0` asks for the whole node.
    let mebibytes = number("SLURM_MEM_PER_NODE").or_else(per_cpu).filter(|&mebibytes| mebibytes > 0)?;
    mebibytes.checked_mul(1 << 20)
}

/// The least limit of this process's control group and of those above it, in either version of cgroups.
///
/// A container usually sees its own group as the root. A Slurm job or a systemd unit sees the whole tree, with its
/// limit some levels above the process.
fn cgroup(read: impl Fn(&Path) -> Option<String>) -> Option<u64> {
    let (groups, mounts) = (read("/proc/self/cgroup".as_ref())?, read("/proc/self/mountinfo".as_ref())?);
    let files = mounts.lines().filter_map(|mount| limit_files(mount, &groups)).flatten();
    // "max", which means no limit, is not a number.
    files.filter_map(|file| read(&file)?.trim().parse().ok()).min()
}

/// If `mount`, a line of mountinfo, is a hierarchy that limits memory: the limit's file in our group and each above it.
fn limit_files(mount: &str, groups: &str) -> Option<Vec<PathBuf>> {
    // ID PARENT DEVICE ROOT MOUNT-POINT OPTIONS [TAG]... - TYPE SOURCE OPTIONS
    let (place, kind) = mount.split_once(" - ")?;
    let (place, kind): (Vec<&str>, Vec<&str>) = (place.split(' ').collect(), kind.split(' ').collect());
    let lists = |list: &str, word: &str| list.split(',').any(|item| item == word);
    let (controller, file) = match kind[..] {
        ["cgroup2", ..] => ("", "memory.max"),
        ["cgroup", _, options] if lists(options, "memory") => ("memory", "memory.limit_in_bytes"),
        _ => return None,
    };
    // Each line is ID:CONTROLLERS:PATH, with no controllers in version 2.
    let mut memberships = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
    let (_, group) = memberships.find(|(controllers, _)| lists(controllers, controller))?;
    let below_root = Path::new(group).strip_prefix(place.get(3)?).unwrap_or("".as_ref());
    let mount_point = Path::new(place.get(4)?);
    Some(below_root.ancestors().map(|group| mount_point.join(group).join(file)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_2: &str = "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate";

    fn limit(groups: &str, mounts: &str, limits: &[(&str, &str)]) -> Option<u64> {
        let files = [&[("/proc/self/cgroup", groups), ("/proc/self/mountinfo", mounts)], limits].concat();
        cgroup(|path| files.iter().find(|(name, _)| Path::new(name) == path).map(|(_, text)| format!("{text}\n")))
    }

    #[test]
    fn a_slurm_jobs_limit_is_found_above_its_task() {
        let limits = [
            ("/sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max", "max"),
            ("/sys/fs/cgroup/slurm/job_7/memory.max", "4000"),
            ("/sys/fs/cgroup/slurm/job_8/memory.max", "1000"),
            ("/sys/fs/cgroup/slurm/memory.max", "9000"),
        ];
        assert_eq!(limit("0::/slurm/job_7/step_0/task_0", VERSION_2, &limits), Some(4000));
        assert_eq!(limit("0::/user.slice", VERSION_2, &limits), None);
    }

    #[test]
    fn version_1_is_read_wherever_it_is_mounted() {
        let mounts = "33 32 0:30 / /cg/cpu rw - cgroup cgroup rw,cpu\n36 32 0:33 / /cg/mem rw - cgroup none rw,memory";
        let limits = [
            ("/cg/mem/memory.limit_in_bytes", "9223372036854771712"),
            ("/cg/mem/slurm/job_7/memory.limit_in_bytes", "4000"),
        ];
        assert_eq!(limit("5:cpu:/other\n4:memory:/slurm/job_7/step_0\n0::/", mounts, &limits), Some(4000));
    }

    #[test]
    fn a_container_sees_its_own_group_at_the_mount_point() {
        assert_eq!(limit("0::/", VERSION_2, &[("/sys/fs/cgroup/memory.max", "2000")]), Some(2000));
        let mount = "36 32 0:33 /docker/ab12 /sys/fs/cgroup/memory ro master:9 - cgroup cgroup rw,memory";
        let limits = [("/sys/fs/cgroup/memory/memory.limit_in_bytes", "2000")];
        assert_eq!(limit("4:memory:/docker/ab12", mount, &limits), Some(2000));
    }

    #[test]
    fn slurm_states_memory_by_node_or_by_cpu() {
        let asked = |set: &[(&str, &str)]| slurm(|name| set.iter().find(|v| v.0 == name).map(|v| v.1.to_owned()));
        assert_eq!(asked(&[("SLURM_MEM_PER_NODE", "3")]), Some(3 << 20));
        assert_eq!(asked(&[("SLURM_MEM_PER_CPU", "3"), ("SLURM_CPUS_ON_NODE", "4")]), Some(12 << 20));
        assert_eq!([asked(&[("SLURM_MEM_PER_NODE", "0")]), asked(&[("SLURM_CPUS_ON_NODE", "4")])], [None; 2]);
    }
}
