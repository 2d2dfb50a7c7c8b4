"""``shopbound compile`` fills the kernel cache."""

import subprocess
import sys


def test_after_compiling_ahead_a_run_compiles_nothing(cli):
    code, output, _ = cli("compile", "job-shop")
    assert code == 0 and "The kernels are in" in output and "job-shop" in cli("compile", "jobshop")[2]
    script = "import shopbound as sb; sb.solve('ta21', iterations=999)"
    script += "; from shopbound.runtime.clock import clock; print(clock.compilations)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).stdout == b"0\n"
