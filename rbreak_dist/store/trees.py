"""A tree model as JSON. The file mirrors the fields of ``TreeModel``, beside a format number."""

import json
import os
from functools import cache
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.tree.layout import Layout
from rbreak_dist.core.tree.model import TreeModel
from rbreak_dist.core.tree.nodes import Node, Subset
from rbreak_dist.store.run import Folder, Location, folder_at
from rbreak_dist.version import __version__

FORMAT = 1
MODEL_FILE = "model.json"
_KIND = "linear model tree"


def write_model(folder: Folder, name: str, model: TreeModel) -> None:
    record = {"format": FORMAT, "kind": _KIND, "version": __version__} | _plain(model)
    # An ensemble is too long for anyone to read, and indented it is several times the size.
    text = json.dumps(record, indent=None if model.members else 1, ensure_ascii=False)
    folder.write_bytes(name, text.encode() + b"\n")


def save_model(path: Location, model: TreeModel) -> None:
    folder, name = _file_at(path)
    write_model(folder, name, model)


def load_model(path: Location) -> TreeModel:
    """Read a model from its file, or from the folder of the run that made it."""
    folder, name = _file_at(path)
    if folder.exists(f"{name}/{MODEL_FILE}"):
        name = f"{name}/{MODEL_FILE}"
    place = folder.path(name)
    if not folder.exists(name) or os.path.isdir(place):
        raise InputError(f"there is no model at {place}; name a saved file or a tree run's folder")
    try:
        record = folder.read_json(name)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or record.get("kind") != _KIND:
        raise InputError(f"{place} is not a saved tree; name a {MODEL_FILE}, or a file from save()")
    if record.get("format") != FORMAT:
        raise InputError(
            f"{place} is in format {record.get('format')}, from rbreak_dist "
            f"{record.get('version')}; this version reads format {FORMAT}, so upgrade rbreak_dist"
        )
    try:
        model: TreeModel = _adapter(TreeModel).validate_python([record])[0]
        nodes = (node for tree in (model.tree, *model.members) for node in tree.walk())
        if all(_is_sound(node, model.layout) for node in nodes):
            return model
    except ValueError:
        pass
    raise InputError(f"{place} is damaged or was edited; fit the tree and save it again")


def write_tree(folder: Folder, name: str, tree: Node) -> None:
    """Keep one tree of an unfinished run."""
    folder.write_bytes(name, json.dumps(_plain(tree)).encode())


def read_tree(folder: Folder, name: str) -> Node:
    tree: Node = _adapter(Node).validate_python([folder.read_json(name)])[0]
    return tree


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # JSON has no NaN, so it is written as text. pydantic takes settings only for a container.
    return TypeAdapter(list[kind], config=ConfigDict(ser_json_inf_nan="strings"))


def _plain(value: Any) -> dict[str, Any]:
    kind: Any = type(value)
    return dict(json.loads(_adapter(kind).dump_json([value]))[0])


def _file_at(path: Location) -> tuple[Folder, str]:
    parent, _, name = folder_at(path).address.replace(os.sep, "/").rpartition("/")
    return Folder(parent or "/"), name


def _is_sound(node: Node, layout: Layout) -> bool:
    split = node.split
    if len(node.coefficients) != len(layout.term_names) or node.rows < 1:
        return False
    if split is None:
        return not node.children
    if len(node.children) != 2 or split.variable not in range(len(layout.variables)):
        return False
    levels = layout.variables[split.variable].levels
    if isinstance(split, Subset):
        return all(code in range(len(levels or ())) for code in split.left + split.right)
    return levels is None
