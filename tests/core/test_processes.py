"""Forks, threads, signals and imports, each in an interpreter of its own."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import evalfdr as ef
import pytest
from samples import z_tests

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="forks, or reads /proc")
PRELUDE = """
import os, sys, numpy as np, evalfdr as ef
p = np.random.default_rng(0).random(500_000) ** 2

def count_discoveries(_=None):
    return ef.hybrid(p).n_rejected

def count_workers(_=None):
    count_discoveries()
    tasks = os.listdir("/proc/self/task")
    return sum(open(f"/proc/self/task/{t}/comm").read().startswith("evalfdr-") for t in tasks)
"""


def run_program(program, **variables):
    """Runs the prelude and the program in a new interpreter, and returns what they print."""
    inherited = {
        name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")
    }
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(program)]
    printed = subprocess.check_output(command, env=inherited | variables, text=True, timeout=60)
    return printed.strip()


@linux_only
@pytest.mark.slow
def test_a_forked_child_gives_the_same_answer():
    program = """
    import multiprocessing
    parent = count_discoveries()
    with multiprocessing.get_context("fork").Pool(2) as pool:
        children = set(pool.map(count_discoveries, range(4)))
        print(parent > 0, children == {parent} == {count_discoveries()})
    """
    assert run_program(program) == "True True"


def test_calls_from_several_threads():
    p = z_tests(400_000)[0]
    with ThreadPoolExecutor(4) as pool:
        counts = pool.map(lambda k: ef.hybrid(p, threads=1 + k % 3).n_rejected, range(24))
    assert set(counts) == {ef.hybrid(p).n_rejected}


@linux_only
@pytest.mark.slow
def test_the_environment_limits_the_threads():
    assert run_program("print(count_workers())", OMP_NUM_THREADS="1,4") == "1"
    assert run_program("print(count_workers())", OMP_NUM_THREADS="1", RAYON_NUM_THREADS="3") == "3"
    assert run_program("p = p[:1000]; print(count_workers())") == "0"


@linux_only
@pytest.mark.slow
def test_joblib_workers_keep_to_their_share():
    program = """
    from joblib import Parallel, delayed, parallel_config
    with parallel_config("loky", inner_max_num_threads=1):
        print(set(Parallel(2)(delayed(count_workers)(k) for k in range(4))))
    """
    assert run_program(program) == "{1}"


@linux_only
@pytest.mark.slow
def test_ctrl_c_stops_a_call_before_it_ends():
    program = """
    import signal, threading, time
    from types import SimpleNamespace
    from evalfdr import _core
    signal.signal(signal.SIGINT, signal.default_int_handler)
    large = np.tile(p, 60)
    values = SimpleNamespace(name="p", flat=large, families=None, threads=1, spacing=2.0**-53)
    out = np.zeros(large.size)

    def press_ctrl_c():
        while out[0] == 0:
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press_ctrl_c, daemon=True).start()
    try:
        _core.adjust(values, out, ef._kernels.Procedure("bh"), "linear", None)
    except KeyboardInterrupt:
        print("unfinished" if out[-1] == 0 else "finished", count_discoveries() > 0)
    """
    assert run_program(program) == "unfinished True"


@linux_only
@pytest.mark.parametrize(
    "call",
    [
        "ef.bh(pairs, axis=1)",
        "ef.hybrid(pairs, axis=1, method='equal')",
        "ef.groupwise(pairs.ravel(), labels)",
        "ef.adjust(pairs.ravel(), groups=labels)",
    ],
)
@pytest.mark.slow
def test_a_lack_of_memory_is_an_error(call):
    program = f"""
    import resource
    pairs = np.full((4_000_000, 2), 0.01)
    labels = np.arange(8_000_000) // 2 * 999
    count_discoveries()
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    for spare_megabytes in (60, 200, 500):
        resource.setrlimit(resource.RLIMIT_AS, (used + spare_megabytes * 10**6, -1))
        try:
            {call}
        except MemoryError:
            print("refused", end=" ")
    print(count_discoveries() > 0)
    """
    assert run_program(program) == "refused refused refused True"


@pytest.mark.slow
def test_import_loads_no_heavy_library():
    heavy = "{'scipy', 'pandas', 'polars', 'narwhals', 'sklearn', 'joblib', 'matplotlib', 'tqdm'}"
    assert run_program(f"count_discoveries(); print({heavy} & set(sys.modules))") == "set()"


@pytest.mark.slow
def test_contiguous_input_is_not_copied():
    program = """
    import tracemalloc
    ef.bh, ef.bc  # This imports their modules before memory is traced.
    for data in (p, p.astype("float32"), p.reshape(500, -1).T):
        tracemalloc.start()
        ef.bh(data)
        ef.bc(data, axis=0)
        print(tracemalloc.get_traced_memory()[1] < 3 * p.size, end=" ")
        tracemalloc.stop()
    """
    assert run_program(program) == "True True True"
