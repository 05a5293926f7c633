"""Run the Spark engine on two executor processes, beside the local engine on the same files.

python benchmarks/spark_cluster.py scale --shared ../shared [--data SMALL_DIR LARGE_DIR]
python benchmarks/spark_cluster.py loss --shared ../shared [--data DIR]
python benchmarks/spark_cluster.py essnet --shared ../shared

`scale` takes lists of 100,000 and 1,000,000 rows. `loss` runs a job twice, and the second time ends
one of its own executors halfway. `essnet` compares the engines on ESSnet's three lists. A job
links, estimates with a covariate, draws an audit and saves. Each runs in a process of its own, on
loopback. Needs Linux.
"""

import argparse
import json
import os
import re
import resource
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

KEYS = ["pername1", "pername2", "sex", "dob_day", "dob_mon", "dob_year", "enumpc"]
MASTER = "local-cluster[2,1,2048]"
# Three virtual machines share the cores with the work, so they compile and collect frugally.
JAVA = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"


def start_cluster(scratch):
    import pyspark

    from wcrc.spark import session

    # The cluster's workers write under SPARK_HOME, which must not be the installed package.
    home = Path(scratch, "home")
    home.mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(pyspark.__file__).with_name(name))
    os.environ |= {"SPARK_HOME": str(home), "SPARK_SCALA_VERSION": "2.13"}
    settings = {f"spark.{side}.extraJavaOptions": JAVA for side in ("driver", "executor")}
    settings |= {"spark.driver.memory": "512m", "spark.executor.memory": "2g"}
    return session.start(MASTER, settings).sparkContext


def descendants(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for task in tasks for child in task.read_text().split()]
    return children + [below for child in children for below in descendants(child)]


def own_processes(mark):
    found = descendants(os.getpid())
    return [pid for pid in found if mark in Path(f"/proc/{pid}/cmdline").read_bytes()]


def peak_megabytes(pid):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) // 1024


def executor_totals(context):
    """Return the bytes shuffled so far, the bytes cached now, and the tasks that have failed."""
    listed = context._jsc.sc().statusStore().executorList(False)
    executors = [listed.apply(place) for place in range(listed.size())]
    return (
        sum(executor.totalShuffleWrite() for executor in executors),
        sum(executor.memoryUsed() + executor.diskUsed() for executor in executors),
        sum(executor.failedTasks() for executor in executors),
    )


def jobs_begun(context):
    return max(context.statusTracker().getJobIdsForGroup(), default=-1) + 1


def watch(context, figures, end_at):
    """Note the most that is cached, and end an executor during the job number `end_at`."""
    while "seconds" not in figures:
        figures["cached"] = max(figures.get("cached", 0), executor_totals(context)[1])
        if end_at and "ended_in_job" not in figures and (job := jobs_begun(context)) >= end_at:
            os.kill(own_processes(b"CoarseGrainedExecutorBackend")[0], signal.SIGKILL)
            figures["ended_in_job"] = job
        time.sleep(0.5)


def job(engine, files, end_at):
    """Run one job in this process, and return its figures."""
    import wcrc

    warnings.simplefilter("ignore")
    figures, phases = {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        last = time.perf_counter()

        def phase(name):
            nonlocal last
            now = time.perf_counter()
            phases[name], last = [now - last, executor_totals(context)[0] if context else 0], now

        context = start_cluster(scratch) if engine == "spark" else None
        if context:
            context.parallelize([0, 1], 2).count()
            watcher = threading.Thread(target=watch, args=(context, figures, end_at), daemon=True)
            watcher.start()
        phase("start")
        linkage = wcrc.link(files, KEYS, engine=engine)
        phase("link")
        figures["population"] = wcrc.estimate(linkage, covariates=["sex"], seed=1).population
        phase("estimate")
        figures["sample"] = int(wcrc.plan_audit(linkage, 200, seed=1).records["row"].sum())
        phase("audit")
        linkage.save(Path(scratch, "saved"))
        phase("save")
        figures["seconds"] = sum(seconds for seconds, _ in list(phases.values())[1:])
        figures["saved"] = json.loads(Path(scratch, "saved", "linkage.json").read_text())["sha256"]
        figures |= {"fingerprint": linkage.fingerprint, "phases": phases}
        figures["joins"] = sum(len(step["joins"]) for step in linkage.model["steps"])
        figures["python_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        if context:
            watcher.join()
            figures["java_mb"] = peak_megabytes(own_processes(b"SparkSubmit")[0])
            figures["worker_mb"] = max(map(peak_megabytes, own_processes(b"pyspark.daemon")))
            figures["jobs"], figures["failed"] = jobs_begun(context), executor_totals(context)[2]
            context.stop()
    return figures


def run(engine, files, end_at=0):
    order = json.dumps([engine, list(map(str, files)), end_at])
    ended = subprocess.run([sys.executable, __file__, order], capture_output=True, text=True)
    if ended.returncode:
        sys.exit(ended.stderr)
    figures = json.loads(ended.stdout.splitlines()[-1])
    print(
        f"{engine}: {figures['seconds']:.1f} s, Python {figures['python_mb']:,} MB; "
        f"N = {figures['population']:,.3f}, entities {figures['fingerprint']}, "
        f"{figures['joins']} joins",
        flush=True,
    )
    if engine == "spark":
        print(
            f"  driver's Java {figures['java_mb']:,} MB, largest Python worker "
            f"{figures['worker_mb']:,} MB, most cached {figures['cached'] / 1e6:,.0f} MB, "
            f"{figures['jobs']} jobs"
        )
        before = 0
        for name, (seconds, shuffled) in figures["phases"].items():
            print(f"  {name}: {seconds:.1f} s, {(shuffled - before) / 1e6:,.1f} MB shuffled")
            before = shuffled
    return figures


def compare(files):
    local, spark = run("local", files), run("spark", files)
    print(
        f"Same entities: {local['fingerprint'] == spark['fingerprint']}; same audit sample: "
        f"{local['sample'] == spark['sample']}; N differs by "
        f"{abs(spark['population'] / local['population'] - 1):.1e}; Spark takes "
        f"{spark['seconds'] / local['seconds']:.1f} times as long\n",
        flush=True,
    )
    return spark


def scale(small, large):
    first, second = compare(small), compare(large)
    for name in ("seconds", "python_mb", "java_mb"):
        print(f"Large over small, {name}: {second[name] / first[name]:.2f}")


def loss(files):
    whole = run("spark", files)
    hurt = run("spark", files, end_at=whole["jobs"] // 2)
    same = all(whole[name] == hurt[name] for name in ("population", "sample", "saved"))
    print(
        f"An executor was ended in job {hurt['ended_in_job']} of {whole['jobs']}, and "
        f"{hurt['failed']} tasks failed. Same N, audit sample and saved bytes: {same}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["scale", "loss", "essnet"])
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--data", type=Path, nargs="+", help="folders with a.csv and b.csv")
    args = parser.parse_args()
    if args.what == "essnet":
        compare([args.shared / "data/essnet" / f"{name}.csv" for name in ("census", "cis", "prd")])
        return
    with tempfile.TemporaryDirectory() as scratch:
        folders = args.data or []
        for population in [] if folders else [125_000, 1_250_000][: 1 + (args.what == "scale")]:
            folders.append(Path(scratch, str(population)))
            make = [args.shared / "tools/make_lists.py", folders[-1], f"--population={population}"]
            subprocess.run([sys.executable, *make], check=True)
        jobs = [[folder / "a.csv", folder / "b.csv"] for folder in folders]
        (scale if args.what == "scale" else loss)(*jobs)


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].startswith("["):
        print(json.dumps(job(*json.loads(sys.argv[1]))))
    else:
        main()
