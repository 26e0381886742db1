"""Bootstrap trees as Dask tasks, with the sample sent to each worker once."""

from rbreak_dist.core.tree.bagging import Bag, bootstrap_tree
from rbreak_dist.core.tree.nodes import Node
from rbreak_dist.jobs.chunks import Progress, each_result
from rbreak_dist.jobs.cluster import Cluster, connect
from rbreak_dist.store.run import Run
from rbreak_dist.store.trees import read_tree, write_tree


def grow_trees(
    bag: Bag, cluster: Cluster, run: Run | None = None, progress: Progress | None = None
) -> list[Node]:
    """Grow all trees, in order. With a ``run``, each is kept as it arrives, to resume from."""
    names = [f"trees/{number}.json" for number in range(bag.bagging.n_trees)]
    trees = {
        n: read_tree(run.staging, name) for n, name in enumerate(names) if run and run.has(name)
    }
    missing = [number for number in range(len(names)) if number not in trees]
    with connect(cluster, bag.seconds * len(missing) / len(names)) as client:
        for index, tree in each_result(bootstrap_tree, missing, client, shared=bag):
            trees[missing[index]] = tree
            if run:
                write_tree(run.staging, names[missing[index]], tree)
            if progress:
                progress(len(trees), len(names))
    return [trees[number] for number in range(len(names))]
