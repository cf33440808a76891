import platform
import subprocess
import sys

import pytest

STEPS_IN_A_THREAD = """
import resource, threading
from pipeline.training.hardware import keep_freed_memory

def faults_of_a_step():
    before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
    blocks = [b"x" * 2**23 for _ in range(24)]
    del blocks
    return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before

def train():
    keep_freed_memory()
    print(*[faults_of_a_step() for _ in range(8)])

threading.Thread(target=train).start()
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's allocator is tuned")
def test_a_thread_does_not_fault_its_memory_in_again_at_every_step():
    output = subprocess.check_output([sys.executable, "-c", STEPS_IN_A_THREAD], text=True)
    first, *later = map(int, output.split())
    assert min(later) < first / 10
