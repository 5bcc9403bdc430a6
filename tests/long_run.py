"""Run thousands of generated cases and damaged files, in subprocesses with time and memory caps."""

import argparse
import faulthandler
import subprocess
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

BATCH = 250
SECONDS_PER_CASE = 60
MEMORY_BYTES = 4 * 2**30


def work(check, start, stop):
    """Print one outcome for each seed. A case that overruns ends the process."""
    import resource  # here, because Windows lacks it and pytest imports this file

    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    from damaged import check_damaged_file
    from generated import check_case

    run = {"check_case": check_case, "check_damaged_file": check_damaged_file}[check]
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(start, stop):
            faulthandler.dump_traceback_later(SECONDS_PER_CASE, exit=True)
            try:
                print(run(seed, folder), flush=True)
            except Exception:
                print(f"{check}({seed}):", traceback.format_exc(-2), file=sys.stderr)
                print("FAILED", flush=True)


def run_batch(check, start, stop):
    outcomes = []
    while (seed := start + len(outcomes)) < stop:
        command = [sys.executable, __file__, "--work", check, str(seed), str(stop)]
        process = subprocess.run(command, stdout=subprocess.PIPE, text=True)
        outcomes += process.stdout.split()
        if process.returncode:
            print(f"{check}({start + len(outcomes)}) crashed or hung", file=sys.stderr)
            outcomes.append("FAILED")
    return Counter(outcomes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=5000)
    parser.add_argument("--files", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--work", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.work:
        return work(options.work[0], *map(int, options.work[1:]))
    failures = 0
    for check, count in (("check_case", options.cases), ("check_damaged_file", options.files)):
        stop = options.first_seed + count
        batches = [(check, s, min(s + BATCH, stop)) for s in range(options.first_seed, stop, BATCH)]
        with ThreadPoolExecutor(2) as pool:
            outcomes = sum(pool.map(lambda batch: run_batch(*batch), batches), Counter())
        print(check, dict(outcomes))
        failures += outcomes["FAILED"]
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
