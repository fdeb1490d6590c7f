"""A real one-node SLURM in a network namespace of its own, which has nothing but loopback."""

import os
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from conftest import TIMEOUT, wait_for
from machless.runs import ROOT

# The set-up unpacks SLURM, MUNGE and MPICH here.
PACKAGES = ROOT / "target/packages"
needs_slurm = pytest.mark.skipif(
    os.geteuid() != 0 or not (PACKAGES / "list").exists(), reason="needs root, and Debian's packages of SLURM"
)


def libraries():
    return [*PACKAGES.glob("usr/lib/*-linux-*"), *PACKAGES.glob("lib/*-linux-*"), *PACKAGES.glob("usr/lib/*/slurm-wlm")]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(("SLURM", "SBATCH"))}
        self.env |= {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": f"{folder}/bin:{os.environ['PATH']}"}
        self.env |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}

    def configure(self):
        host = socket.gethostname().split(".")[0]
        settings = {
            "ClusterName": "test",
            "PluginDir": libraries()[-1],
            "SlurmctldHost": f"{host}(127.0.0.1)",
            "AuthInfo": f"socket={self.folder}/munge.socket",
            "StateSaveLocation": self.folder / "state",
            "SlurmdSpoolDir": self.folder / "spool",
            # PMIx names its folders after the job, which clusters side by side would share.
            "TmpFS": self.folder,
            "SlurmctldPidFile": self.folder / "slurmctld.pid",
            "SlurmdPidFile": self.folder / "slurmd.pid",
            "ProctrackType": "proctrack/linuxproc",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU",
            "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
            # The node claims more processors than it may have.
            "SlurmdParameters": "config_overrides",
            "MailProg": "/bin/true",
            "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=6",
            "PartitionName": "tests Nodes=ALL State=UP",
        }
        (self.folder / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        # SLURM's libraries are for its own programs, so the jobs get a folder without MPICH's.
        (self.folder / "lib").mkdir()
        for library in (path for folder in libraries() for path in folder.glob("lib*.so*") if "mpich" not in path.name):
            (self.folder / "lib" / library.name).symlink_to(library)
        self.env["LD_LIBRARY_PATH"] = str(self.folder / "lib")
        (self.folder / "bin").mkdir()
        for program in [*PACKAGES.glob("usr/bin/s*"), *PACKAGES.glob("usr/sbin/*")]:
            (self.folder / "bin" / program.name.removesuffix("-wlm")).symlink_to(program)
        (self.folder / "spool").mkdir()
        (self.folder / "munge.key").write_bytes(os.urandom(64))
        (self.folder / "munge.key").chmod(0o600)

    def start(self):
        self.configure()
        # Name look-ups fail on a host whose only address is 127.0.0.1.
        network = "ip link set lo up && ip address add 127.0.0.2/8 dev lo && echo up && exec sleep 900"
        self.processes.append(subprocess.Popen(["unshare", "--net", "sh", "-c", network], stdout=subprocess.PIPE))
        assert self.processes[0].stdout.readline() == b"up\n"
        files = {"key-file": "munge.key", "socket": "munge.socket", "pid-file": "munge.pid", "seed-file": "munge.seed"}
        self.daemon(
            "munged", "--foreground", "--force", *(f"--{key}={self.folder / name}" for key, name in files.items())
        )
        wait_for((self.folder / "munge.socket").exists)
        self.daemon("slurmctld", "-D")
        self.daemon("slurmd", "-D", "-d", self.folder / "bin/slurmstepd")
        wait_for(lambda: self.run("sinfo", "--noheader", "--format=%T", check=False) == "idle")

    def inside(self, words):
        return ["nsenter", f"--target={self.processes[0].pid}", "--net", *map(str, words)]

    def daemon(self, *words):
        with open(self.folder / f"{words[0]}.log", "w") as log:
            self.processes.append(subprocess.Popen(self.inside(words), env=self.env, stdout=log, stderr=log))

    def attempt(self, *words, cwd=None, env=None):
        options = {"env": self.env | (env or {}), "cwd": cwd, "timeout": TIMEOUT, "stdin": subprocess.DEVNULL}
        return subprocess.run(self.inside(words), capture_output=True, text=True, **options)

    def run(self, *words, check=True, **options):
        done = self.attempt(*words, **options)
        assert not (check and done.returncode), done.stderr
        return done.stdout.strip()

    def states(self, job):
        """The state of a job, or of each task of an array."""
        return set(self.run("squeue", "--noheader", "--states=all", f"--jobs={job}", "--format=%T").split())

    def outcome(self, job, passing=frozenset({"PENDING", "RUNNING", "COMPLETING"})):
        """The job's states once it has left the passing ones."""
        wait_for(lambda: not self.states(job) & passing, pause=0.1)
        return self.states(job)

    def submit(self, folder, site, name, *words, options=("--ntasks=2",)):
        command = [ROOT / "jobs/submit", "--parsable", *options, ROOT / "jobs" / f"{name}.sbatch", *words]
        return self.run(*command, cwd=folder, env={"MACHLESS_PARTITION": "tests"} | site)

    def warn_and_requeue(self, job, folder):
        """Sends the warning of the time limit once `folder` has a snapshot, and sees the job to its end."""
        wait_for((folder / "snapshot_000001.h5").exists)
        self.run("scancel", "--batch", "--signal=USR1", job)
        assert self.outcome(job, {"RUNNING", "COMPLETING"}) == {"PENDING"}, logs(folder.parent)
        # SLURM would wait two minutes. It needs only that the new start falls in a later second than the end.
        time.sleep(2)
        self.run("scontrol", "update", f"JobId={job}", "StartTime=now")
        assert self.outcome(job) == {"COMPLETED"}, logs(folder.parent)
        assert all(word in logs(folder.parent) for word in ("SIGUSR1", "requeueing", "resuming", "on 2 x 1 ranks"))

    def stop(self):
        try:
            self.run("scancel", "--partition=tests", check=False)
            wait_for(lambda: not self.run("squeue", "--noheader", check=False), timeout=40)
        finally:
            for process in reversed(self.processes):
                process.terminate()
                process.wait(TIMEOUT)


def logs(folder):
    return "".join(path.read_text() for path in folder.glob("slurm-*.out"))


@pytest.fixture(scope="module")
def cluster():
    # Socket paths must be short.
    with tempfile.TemporaryDirectory(prefix="slurm") as folder:
        cluster = Cluster(Path(folder))
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()
