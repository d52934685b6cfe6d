"""Tuples and frozensets as labels, of which a result keeps only the text."""

import ast


def respelled(label: str) -> str:
    """Give the texts of equal tuples and frozensets one spelling, and leave other labels alone.

    A frozenset prints its members in a sequence that differs between processes, and a tuple
    prints NumPy's numbers with their types.
    """
    if not label.startswith(("(", "frozenset(")) or not ("frozenset(" in label or "np." in label):
        return label
    try:
        return ast.unparse(_Respelling().visit(ast.parse(label, mode="eval")))
    except (SyntaxError, ValueError, RecursionError):
        return label


class _Respelling(ast.NodeTransformer):
    def visit_Set(self, node: ast.Set) -> ast.AST:
        return ast.Set(sorted(map(self.visit, node.elts), key=ast.unparse))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        is_scalar = ast.unparse(node.func).startswith("np.") and len(node.args) == 1
        return node.args[0] if is_scalar else self.generic_visit(node)
