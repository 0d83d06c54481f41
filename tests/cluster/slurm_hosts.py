"""A real SLURM on separate hosts. node1 is the controller, and three others have a CPU and a temporary folder each."""

import shutil
import time

from cluster import hosts
from support import AMLGA

NODES = "node2", "node3", "node4"
CONFIGURATION = """
ClusterName=test
SlurmctldHost=node1
SlurmUser=root
AuthInfo=socket={state}/munge,cred_expire=5
StateSaveLocation={state}
SlurmctldPidFile={state}/node1.pid
SlurmdPidFile={state}/%n.pid
SlurmdSpoolDir={state}/%n
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MailProg=/bin/true
ReturnToService=2
NodeName=node[2-4] CPUs=1 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES
"""


def obstacle():
    if missing := [tool for tool in ("slurmctld", "slurmd", "sbatch", "munged") if not shutil.which(tool)]:
        return f"SLURM needs {', '.join(missing)}"
    return hosts.obstacle()


class Slurm(hosts.Hosts):
    def boot(self):
        state, temporary = self.folder / "state", self.folder / "t"
        for folder in (state, temporary, *(self.folder / name for name in NODES)):
            folder.mkdir()
        (state / "slurm.conf").write_text(CONFIGURATION.format(state=state))
        self._environment |= {"SLURM_CONF": str(state / "slurm.conf"), "TMPDIR": str(temporary), "GATE": str(self.gate)}
        files = " ".join(f"--{kind}-file={state}/munge.{kind}" for kind in ("key", "log", "pid", "seed"))
        munge = [f"mungekey --keyfile={state}/munge.key", f"munged --force --socket={state}/munge {files}"]
        self.add_host(munge, ["slurmctld", "-D"])
        for name in NODES:
            self.add_host([f"mount --bind {self.folder / name} {temporary}"], ["slurmd", "-D"])
        self.wait_until(lambda: self.ask("sinfo", "--noheader", "--states=idle", "--format=%D") == str(len(NODES)))

    def ask(self, *words, **options):
        command = self.start(*words, **options)
        stdout, stderr = command.communicate()
        assert command.returncode == 0, stderr
        return stdout.strip()

    def submit(self, words, **environment):
        """Gives the job's id."""
        return self.ask(*AMLGA, "slurm", "--parsable", f"--nodes={len(NODES)}", *words.split(), **environment)

    def field(self, job, name):
        return self.ask("squeue", "--noheader", "--states=all", f"--jobs={job}", f"--Format={name}")

    def output(self, job):
        path = self.project / f"slurm-{job}.out"
        return path.read_text() if path.exists() else ""

    def end_of(self, job):
        """Its last state. Between two starts it is pending or completing."""
        deadline = time.monotonic() + 400
        while (state := self.field(job, "State")) in ("PENDING", "RUNNING", "COMPLETING", "REQUEUED"):
            assert time.monotonic() < deadline, self.output(job)
            time.sleep(0.5)
        return state

    def leftovers(self, names=NODES):
        """The files in the nodes' temporary folders, and all processes but their own."""
        own = "sh", "slurmd", "ps"
        listed = (self.ask("ps", "--no-headers", "-eo", "stat,comm", host=name).splitlines() for name in names)
        processes = [line for lines in listed for line in lines if line[0] != "Z" and line.split()[1] not in own]
        return processes + [str(path) for name in names for path in (self.folder / name).iterdir()]
