from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from rbreak_dist import InputError, LinearModelTree


@pytest.fixture(scope="module")
def tree(data):
    x = pd.read_csv(data / "ltree1.csv").rename(columns={"x1": r"$\cost$ in $"})
    return LinearModelTree().fit(x.drop(columns="y"), x.y)


@pytest.mark.parametrize("size", [None, (4, 6), (12, 2.5)])
def test_words_stay_inside_the_axis_and_apart(tree, size):
    ax = tree.plot(size and Figure(size, dpi=300).add_subplot())
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert {"x2 ≤ 15", "x4 in {a, b}", r"$\cost$ in $ > 10"} <= {t.get_text() for t in ax.texts}
    pyplot.close("all")


def test_a_large_tree_is_drawn_with_its_branches_pooled(tree):
    words = [text.get_text() for text in tree.plot(Figure().add_subplot(), max_leaves=2).texts]
    assert words[:5] == ["x2 ≤ 15", "x2 > 15", "leaf", "1–8", "9–12"]
    assert "12 leaves" in words[-1]


def test_the_map_shows_predictions_with_other_columns_held(tree):
    at = {"x4": "c", r"$\cost$ in $": 2}
    ax = tree.plot_surface("x3", "x2", Figure().add_subplot(), at=at)
    # The true surface at the corner x3 = 10, x2 = 25 is 3·2 − 3·25 − 4·10.
    assert np.asarray(ax.collections[0].get_array())[-1, -1] == pytest.approx(-109, abs=1)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x3", "x2")


def test_the_default_surface_is_a_relief_of_the_first_two_columns(tree):
    ax = tree.plot_surface()
    ax.figure.draw_without_rendering()
    assert (ax.get_ylabel(), ax.get_zlabel()) == ("x2", "fitted y")
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": "x4"}, "no numeric column"),
        ({"x": "x2", "y": "x2"}, "two different columns"),
        ({"at": {"x9": 1}}, "no column"),
        ({"at": {"x4": "z"}}, "no level 'z'"),
    ],
)
def test_a_surface_that_cannot_be_drawn_is_refused(tree, arguments, message):
    with pytest.raises(InputError, match=message):
        tree.plot_surface(ax=Figure().add_subplot(), **arguments)
