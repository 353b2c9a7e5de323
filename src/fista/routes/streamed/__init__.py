"""The working-set route for a matrix that is read in blocks, where the cost is the passes."""
