"""An upgrade must never leave numba running code that it compiled from older sources."""

import ast
import dis
import inspect
import shutil
import subprocess
import sys
from pathlib import Path

from numba.extending import is_jitted

from bidtree.solve.compiler import GROUPS
from bidtree.solve.dp import jit

TOY = {
    "record.py": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    cost: float\n    price: float\n",
    "constant.py": "SCALE = 2\n",
    "callee.py": """
from bidtree.solve.dp.constant import SCALE
from bidtree.solve.dp.jit import inner
@inner()
def scaled(x):
    return SCALE * x
""",
    "toy.py": """
from bidtree.solve.dp.callee import scaled
from bidtree.solve.dp.jit import kernel
from bidtree.solve.dp.record import Pair
@kernel()
def margin(pair):
    return scaled(pair.price - pair.cost)
print(margin(Pair(cost=1.0, price=5.0)), "cached" if margin.stats.cache_hits else "compiled")
""",
}


def test_a_kernel_is_compiled_again_when_its_cache_is_damaged_or_what_it_uses_from_another_file_changes(tmp_path):
    (folder := tmp_path / "bidtree" / "solve" / "dp").mkdir(parents=True)
    (tmp_path / "bidtree" / "__init__.py").touch()
    shutil.copy(jit.__file__, folder)
    for name, text in TOY.items():
        (folder / name).write_text(text)

    def answer():
        command = [sys.executable, "-B", "-m", "bidtree.solve.dp.toy"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert [answer(), answer()] == ["8.0 compiled", "8.0 cached"]
    for pattern in ("*.nbi", "*.nbc"):
        next(folder.rglob(pattern)).write_bytes(b"")
        assert [answer(), answer()] == ["8.0 compiled", "8.0 cached"]
    (folder / "record.py").write_text(TOY["record.py"].replace("cost: float\n    price", "price: float\n    cost"))
    assert answer() == "8.0 compiled"
    (folder / "callee.py").write_text(TOY["callee.py"].replace("* x", "* x + 1"))
    assert answer() == "9.0 compiled"
    (folder / "constant.py").write_text("SCALE = 3\n")
    assert answer() == "13.0 compiled"


def test_all_that_the_real_kernels_use_is_in_a_marked_file():
    functions, used = [kernel for group in GROUPS.values() for kernel, _ in group], {}
    records = [kind for group in GROUPS.values() for _, signature in group for kind in signature]
    for record in records:
        records += getattr(record, "types", ())
    for function in functions:
        for step in dis.get_instructions(function.py_func):
            if step.opname == "LOAD_GLOBAL" and step.argval in (known := function.py_func.__globals__):
                used[step.argval] = value = known[step.argval]
                functions += [value] if is_jitted(value) and value not in functions else []
    defined = [function.py_func for function in functions]
    defined += [record.instance_class for record in records if hasattr(record, "instance_class")]
    marked = jit.marked_files()
    assert len(defined) > 40
    assert {Path(inspect.getfile(each)) for each in defined} <= marked

    # A constant is compiled in too, so it must be set in a marked file, and not only passed on by one.
    trees = [ast.parse(path.read_text()) for path in marked]
    targets = [each for tree in trees for node in tree.body if isinstance(node, ast.Assign) for each in node.targets]
    assigned = {node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)}
    constants = {name for name, value in used.items() if not callable(value) and not inspect.ismodule(value)}
    assert {"PROFIT", "WIDTH"} <= constants
    assert constants - assigned == set()
