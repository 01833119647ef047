"""A fingerprint of the code that can move a plan or a settlement, which rewording that code leaves as it is."""

import ast
import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from bidtree.util.files import write_bytes

_PACKAGE = Path(__file__).parents[1]
# All other code counts, so a new file can never be forgotten. What the readers of files do shows in the stored rows.
_MOVES_NO_RESULT = re.compile(
    r"(desk|explain|publish|simulate|paper)/|sources/(?!plausible)|util/(?!arrays)|(api|errors)\.py"
    r"|backtest/totals|store/(?!call_records|decisions|frames|lake|replans|sql|submissions|tables/(calls|market|own))"
)
_WORDS_IN_A_ROW = re.compile(r"[A-Za-z]{2},? [a-z]+\b|^[,.;:]? [a-z]+\b|\b[a-z]{2,}[,.;:]? $")
_SQL = re.compile(r"\b(SELECT|FROM|WHERE|CASE|QUALIFY|AND|DESC|AS)\b")


@cache
def code_fingerprint(package: Path = _PACKAGE) -> str:
    """Returns the fingerprint. Parsing takes a second, so the answer is kept beside Python's compiled files."""
    paths = [path for path in sorted(package.rglob("*.py")) if _can_move_a_result(path.relative_to(package))]
    sources = [path.read_bytes() for path in paths]
    exact = hashlib.sha256(b"".join([Path(__file__).read_bytes(), *sources])).hexdigest()
    kept = package / "__pycache__" / "fingerprint.txt"
    with suppress(OSError, ValueError):
        kept_for, fingerprint, _ = kept.read_text().split("\n")
        if kept_for == exact:
            return fingerprint
    fingerprint = hashlib.sha256("\n".join(map(without_wording, sources)).encode()).hexdigest()
    with suppress(OSError):
        write_bytes(kept, f"{exact}\n{fingerprint}\n".encode())
    return fingerprint


def _can_move_a_result(path: Path) -> bool:
    return not _MOVES_NO_RESULT.match(path.as_posix())


def without_wording(source: bytes) -> str:
    """Returns the code without comments, layout, docstrings, messages, type hints and names of local variables."""
    return ast.unparse(_WithoutWording().visit(ast.parse(source)))


class _WithoutWording(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        return ast.Raise(node.exc.func if isinstance(node.exc, ast.Call) else node.exc)

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        return ast.Constant("words") if _is_wording(node.value) else node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        texts = [part.value for part in node.values if isinstance(part, ast.Constant) and isinstance(part.value, str)]
        if _is_wording("{}".join(texts)) or (any(map(_is_wording, texts)) and not _SQL.search(" ".join(texts))):
            return ast.Constant("words")
        # As a list, since each version of Python writes the quotes of an f-string in its own way.
        return ast.List([part.value if isinstance(part, ast.FormattedValue) else part for part in node.values])

    def visit_Call(self, node: ast.Call) -> ast.AST:
        is_text_as_code = isinstance(node.func, ast.Attribute) and node.func.attr in ("query", "split")
        return node if is_text_as_code else self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        inner = list(ast.walk(node))
        parameters = [each for each in inner if isinstance(each, ast.arg)]
        for parameter in parameters:
            parameter.annotation = None
        self.generic_visit(node)
        names = [each for each in ast.walk(node) if isinstance(each, ast.Name)]
        assigned = dict.fromkeys(name.id for name in names if isinstance(name.ctx, ast.Store))
        local = [name for name in assigned if name not in {parameter.arg for parameter in parameters}]
        for name in names:
            name.id = f"{node.name}_{local.index(name.id)}" if name.id in local else name.id
        return node


def _is_wording(value: object) -> bool:
    return isinstance(value, str) and bool(_WORDS_IN_A_ROW.search(value)) and not _SQL.search(value)
