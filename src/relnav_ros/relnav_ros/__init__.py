"""What relnav's nodes share.

Other nodes may build on `node.RelnavNode`, `estimator_node.EstimatorNode` and `process.run`; the
rest is internal. Nothing is imported here, so that `process` can be loaded at once.
"""
