"""A real one-node SLURM in a network namespace of its own, which has nothing but loopback."""

import os
import socket
import subprocess

from conftest import TIMEOUT, wait_for


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(("SLURM", "SBATCH"))}
        self.env |= {"SLURM_CONF": str(folder / "slurm.conf")}
        self.env |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}

    def configure(self):
        host = socket.gethostname().split(".")[0]
        settings = {
            "ClusterName": "test",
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
            "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=4",
            "PartitionName": "tests Nodes=ALL State=UP",
        }
        (self.folder / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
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
        self.daemon("slurmd", "-D")
        wait_for(lambda: self.run("sinfo", "--noheader", "--format=%T", check=False) == "idle")

    def inside(self, words):
        return ["nsenter", f"--target={self.processes[0].pid}", "--net", *map(str, words)]

    def daemon(self, *words):
        with open(self.folder / f"{words[0]}.log", "w") as log:
            self.processes.append(subprocess.Popen(self.inside(words), env=self.env, stdout=log, stderr=log))

    def run(self, *words, check=True, cwd=None, env=None):
        options = {"env": self.env | (env or {}), "cwd": cwd, "timeout": TIMEOUT, "stdin": subprocess.DEVNULL}
        done = subprocess.run(self.inside(words), capture_output=True, text=True, **options)
        assert not (check and done.returncode), done.stderr
        return done.stdout.strip()

    def states(self, job):
        """The state of a job, or of each task of an array."""
        return set(self.run("squeue", "--noheader", "--states=all", f"--jobs={job}", "--format=%T").split())

    def stop(self):
        try:
            self.run("scancel", "--partition=tests", check=False)
            wait_for(lambda: not self.run("squeue", "--noheader", check=False), timeout=40)
        finally:
            for process in reversed(self.processes):
                process.terminate()
                process.wait(TIMEOUT)
