"""The first seeds of the fuzzer. 'make fuzz' runs many more."""

import re
import sys

from tests.fuzz.cases import TARGETS, write_case
from tests.support.batch import run_batch
from tests.support.commands import call
from tests.support.launch import ROOT, assert_succeeded, error_message, run
from tests.support.tunings import tuned


def test_every_mutant_gives_a_result_or_our_error():
    process = run([sys.executable, "-m", "tests.fuzz", "--cases", 20], cwd=ROOT)
    assert_succeeded(process)
    counts = re.findall(r"^(\w+): (\d+) result, (\d+) refused, 0 findings$", process.stdout, re.M)
    assert [target for target, _, _ in counts] == list(TARGETS)
    assert all(int(refused) for _, _, refused in counts)
    assert any(int(results) for _, results, _ in counts)


def test_two_ranks_judge_mutants_as_one_does(tmp_path):
    jobs, statuses = {}, {}
    for target in TARGETS:
        for seed in range(100, 102):
            for ranks in (1, 2):
                (folder := tmp_path / f"{target}-{seed}-{ranks}").mkdir()
                tuning, arguments = write_case(target, seed, folder)
                if arguments[0] == "convert":  # rank 0 does that alone
                    break
                if ranks == 1:
                    with tuned(tuning):
                        statuses[target, seed] = call(folder, *arguments).returncode
                else:
                    jobs[target, seed] = (folder, tuning, arguments)
    processes = run_batch(2, jobs, tmp_path)
    assert {case: process.returncode for case, process in processes.items()} == statuses
    assert set(statuses.values()) == {0, 2}
    assert all(error_message(process) for process in processes.values() if process.returncode)
