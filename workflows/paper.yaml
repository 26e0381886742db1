# The applications of the rbreak paper: restricted breaks by its bootstrap restarts, and its trees.
name: paper
output: runs/paper
steps:
  # A reconstruction of the US Taylor-rule deviations, which alternate between two means.
  - name: taylor
    fit:
      source: ../tests/data/taylor.csv
      breaks: 3
      restrict: "alternate(const)"
      cov: iid
      hetvar: true
      intervals: bai
      search: pairs
      restarts: 20

  # Two regressors that share one coefficient within each regime.
  - name: within-regime
    fit:
      source: ../tests/data/within_regime.csv
      time: none
      y: y
      z: [z1, z2]
      const: false
      breaks: 3
      trim: 0.10
      restrict: "z1 = z2"
      prewhiten: false
      search: residual
      restarts: 20

  # Restrictions across regimes. Here the plain iteration stops in a local minimum; the next two
  # steps set the restarts beside the proven global one.
  - name: cross-regime-iterate
    fit: &cross_regime
      source: ../tests/data/cross_regime.csv
      time: none
      y: y
      z: [x2, x3]
      breaks: 3
      trim: 0.10
      restrict: "alternate(const); common(x3)"
      cov: iid
      search: iterate
  - name: cross-regime-restarts
    fit: {<<: *cross_regime, search: pairs, restarts: 20, chains: 4}
  - name: cross-regime-exact
    fit: {<<: *cross_regime, search: exact}

  - name: tree
    tree: {source: ../tests/data/ltree1.csv, y: y}
  - name: bagged-trees
    tree: {source: ../tests/data/ltree2.csv, y: y, trees: 20, combine: best}
