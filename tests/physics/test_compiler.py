import os
import subprocess
import sys

import numpy as np

from streamgaps.physics.halos import nfw
from streamgaps.physics.numerics import compiler

CALL = """
import numpy as np
from streamgaps.physics.numerics import compiler
from streamgaps.physics.halos import nfw
assert abs(nfw.radius_holding(*np.ones((4, 1)))[0] - 1) < 1e-9
print(compiler.cache_folder(), sum(nfw._extent_holding.compiled.stats.cache_misses.values()))
"""


def start(cache, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), **environment}
    return subprocess.Popen(
        [sys.executable, "-c", CALL], env=environment, stdout=subprocess.PIPE, text=True
    )


def test_unlike_cpus_share_a_cache_at_once_and_a_second_run_compiles_nothing(tmp_path):
    together = [start(tmp_path), start(tmp_path), start(tmp_path, NUMBA_CPU_NAME="generic")]
    native, twin, generic = (process.communicate()[0].split() for process in together)
    assert native[0] == twin[0] != generic[0]
    assert start(tmp_path).communicate()[0].split() == [native[0], "0"]


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert start(tmp_path / "file/cache").communicate()[0].split() == ["None", "1"]


def test_strided_and_read_only_arrays_reuse_one_serial_kernel():
    ones = np.ones(6)
    ones.flags.writeable = False
    nfw.enclosed_fraction(ones[::2], np.ones(2))
    nfw.enclosed_fraction(np.ones(3), np.ones(2))
    assert len(nfw._enclosed_fraction.compiled.signatures) == 1
    assert not compiler._OPTIONS.get("parallel")


def test_a_kernel_is_compiled_again_when_anything_that_it_uses_changes(monkeypatch):
    def digests(edited):
        def source(module):
            text, imported = real(module)
            return text + b"#" * (module == edited), imported

        monkeypatch.setattr(compiler, "_source", source)
        return compiler._sources_digest.__wrapped__("streamgaps.physics.assembly.evolution")

    real = compiler._source
    assert digests("streamgaps.physics.numerics.cubics") != digests("")  # two imports away
    assert digests("streamgaps.physics.ring.gaps.sky") == digests("")
