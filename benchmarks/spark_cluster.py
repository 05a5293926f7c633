"""Run the Spark engine beside the local one, on the same files and cores.

python benchmarks/spark_cluster.py speed    a million rows a list, in a session of local threads
python benchmarks/spark_cluster.py driver   100,000 and a million, on two executor processes
python benchmarks/spark_cluster.py loss     100,000 twice, the second time ending an executor
python benchmarks/spark_cluster.py same     ESSnet, and lists with repeats; also through Connect

A job links, estimates with a covariate, draws an audit and saves. Each runs in a process of its
own, on loopback. `--data` names a folder in which the made-up lists are kept. It fails if a result
differs. Needs Linux.
"""

import argparse
import hashlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from functools import partial
from pathlib import Path

import large_lists
import outside

CLUSTER = "local-cluster[2,1,2048]"
# Three virtual machines share the cores with the work, so they compile and collect frugally.
JAVA = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"


def start(kind, scratch, rows):
    """Start a session of this kind, and return its context."""
    import pyspark

    from wcrc.runtime import threads
    from wcrc.spark import session

    settings = {"spark.wcrc.partitionRows": rows} if rows else {}
    if kind != "classic":  # these stand for a caller's own session, so they have Spark's defaults
        settings |= dict.fromkeys(session.SWITCHED_OFF, "true")
    if kind == "connect":
        with socket.socket() as free:
            free.bind((session.LOOPBACK, 0))
            port = free.getsockname()[1]
        settings["spark.plugins"] = "org.apache.spark.sql.connect.SparkConnectPlugin"
        settings["spark.connect.grpc.binding.address"] = session.LOOPBACK
        settings["spark.connect.grpc.binding.port"] = port
    if kind != "cluster":
        context = session.start(f"local[{threads.count()}]", settings).sparkContext
        if kind == "connect":
            from pyspark.sql.connect.session import SparkSession

            client = SparkSession.builder.remote(f"sc://{session.LOOPBACK}:{port}").create()
            session.session = lambda: client
        return context
    # The cluster's workers write under SPARK_HOME, which must not be the installed package.
    home = Path(scratch, "home")
    home.mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(pyspark.__file__).with_name(name))
    os.environ |= {"SPARK_HOME": str(home), "SPARK_SCALA_VERSION": "2.13"}
    settings |= {f"spark.{side}.extraJavaOptions": JAVA for side in ("driver", "executor")}
    settings |= {"spark.driver.memory": "512m", "spark.executor.memory": "2g"}
    return session.start(CLUSTER, settings).sparkContext


def descendants(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for task in tasks for child in task.read_text().split()]
    return children + [below for child in children for below in descendants(child)]


def own_processes(mark):
    found = descendants(os.getpid())
    return [pid for pid in found if mark in Path(f"/proc/{pid}/cmdline").read_bytes()]


def peak_megabytes(pid):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) // 1024


def processor_seconds():
    """Return the time of this process and those below it, which are Spark's and its workers."""
    ticks = 0
    for pid in (os.getpid(), *descendants(os.getpid())):
        ticks += sum(map(int, Path(f"/proc/{pid}/stat").read_text().split(")")[-1].split()[11:15]))
    return ticks / os.sysconf("SC_CLK_TCK")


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
    return context._jsc.sc().dagScheduler().numTotalJobs()


def watch(context, figures, end_at):
    """Note the most that is cached, and end an executor during the job number `end_at`."""
    while "seconds" not in figures:
        figures["cached"] = max(figures.get("cached", 0), executor_totals(context)[1])
        if end_at and "ended_in_job" not in figures and (job := jobs_begun(context)) >= end_at:
            os.kill(own_processes(b"CoarseGrainedExecutorBackend")[0], signal.SIGKILL)
            figures["ended_in_job"] = job
        time.sleep(0.5)


def job(kind, files, end_at, rows):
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

        context = None if kind == "local" else start(kind, scratch, rows)
        if context:
            context.parallelize([0, 1], 2).count()  # waits for the executors
            watcher = threading.Thread(target=watch, args=(context, figures, end_at), daemon=True)
            watcher.start()
        phase("start")
        used = processor_seconds()
        linkage = wcrc.link(files, large_lists.KEYS, engine="spark" if context else "local")
        phase("link")
        figures["population"] = wcrc.estimate(linkage, covariates=["sex"], seed=1).population
        phase("estimate")
        sample = wcrc.plan_audit(linkage, 200, seed=1).records.to_csv(float_format="%.6g")
        figures["sample"] = hashlib.sha256(sample.encode()).hexdigest()
        phase("audit")
        linkage.save(Path(scratch, "saved"))
        phase("save")
        figures["seconds"] = sum(seconds for seconds, _ in list(phases.values())[1:])
        figures["processor"] = processor_seconds() - used
        figures["saved"] = json.loads(Path(scratch, "saved", "linkage.json").read_text())["sha256"]
        figures |= {"fingerprint": linkage.fingerprint, "phases": phases}
        figures["python_mb"] = peak_megabytes(os.getpid())
        if context:
            watcher.join()
            figures["java_mb"] = peak_megabytes(own_processes(b"SparkSubmit")[0])
            figures["worker_mb"] = max(map(peak_megabytes, own_processes(b"pyspark.daemon")))
            figures["jobs"], figures["failed"] = jobs_begun(context), executor_totals(context)[2]
            if kind == "connect":  # or its client would keep trying to reach a stopped server
                linkage.lists.shards.frame.sparkSession.client.close()
            del linkage
            context.stop()
    return figures


def run(kind, files, end_at=0, rows=None):
    order = json.dumps([kind, list(map(str, files)), end_at, rows])
    ended = subprocess.run([sys.executable, __file__, order], capture_output=True, text=True)
    if ended.returncode:
        sys.exit(ended.stderr)
    figures = json.loads(ended.stdout.splitlines()[-1])
    print(
        f"{kind}: {figures['seconds']:.1f} s, {figures['processor']:.1f} s of processor time, "
        f"Python {figures['python_mb']:,} MB; "
        f"N = {figures['population']:,.3f}, entities {figures['fingerprint']}",
        flush=True,
    )
    if kind != "local":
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


def compare(files, kinds, rows=None):
    local = run("local", files)
    for kind in kinds:
        spark = run(kind, files, rows=rows)
        gap = abs(spark["population"] / local["population"] - 1)
        differing = [name for name in ("fingerprint", "sample") if spark[name] != local[name]]
        if differing or gap > 1e-9:
            sys.exit(f"The engines differ: {differing}, and N by {gap:.1e}.")
        started = spark["seconds"] + spark["phases"]["start"][0]
        print(
            f"The same entities and audit sample; N differs by {gap:.1e}. Spark takes "
            f"{spark['seconds'] / local['seconds']:.1f} times as long, or "
            f"{started / local['seconds']:.1f} with its start, and "
            f"{spark['processor'] / local['processor']:.1f} times the processor time.\n",
            flush=True,
        )


def driver(small, large):
    first, second = run("cluster", small), run("cluster", large)
    for name in ("seconds", "python_mb", "java_mb"):
        print(f"Large over small, {name}: {second[name] / first[name]:.2f}")


def loss(files):
    whole = run("cluster", files)
    hurt = run("cluster", files, end_at=whole["jobs"] // 2)
    same = all(whole[name] == hurt[name] for name in ("population", "sample", "saved"))
    print(
        f"An executor was ended in job {hurt['ended_in_job']} of {whole['jobs']}, and "
        f"{hurt['failed']} tasks failed. Same N, audit sample and saved bytes: {same}"
    )
    sys.exit(not same)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["speed", "driver", "loss", "same"])
    parser.add_argument("--data", type=Path)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        write = partial(large_lists.write, args.data or scratch)
        if args.what in ("speed", "driver"):
            print("On small lists first, so that no measured job compiles the kernels:", flush=True)
            run("local", write(125_000))
            print()
        if args.what == "speed":
            compare(write(1_250_000), ["classic"])
        elif args.what == "driver":
            driver(write(125_000), write(1_250_000))
        elif args.what == "loss":
            loss(write(125_000))
        else:
            essnet = outside.files("essnet", "census", "cis", "prd").values()
            for files in (essnet, write(25_000, repeats=0.2, tokens=2)):
                compare(files, ["classic", "connect"], rows=20_000)


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].startswith("["):
        print(json.dumps(job(*json.loads(sys.argv[1]))))
    else:
        main()
